"""Finding a matrix and its labels in a table that a person or a spreadsheet saved."""
