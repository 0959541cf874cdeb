"""The front end for plain functions: finite differences, JAX, and the check of given derivatives."""
