"""The quadratic semidefinite subproblem as data, its solvers, and their linear algebra."""
