"""CVXPY's atoms, by how each is translated."""
