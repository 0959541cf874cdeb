"""MLflow as a mirror of the run folders, and its UI."""
