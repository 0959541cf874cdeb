"""One module for each section of the report, and the papers' own figures."""
