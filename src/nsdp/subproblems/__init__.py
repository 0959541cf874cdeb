"""The quadratic semidefinite subproblem as data, and its solvers."""
