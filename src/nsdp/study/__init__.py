"""config → generate → solve → analyse → report, and the MLflow mirror of the run folders."""
