"""Repair a correlation matrix: once plainly, and once with an entry that must not move."""

import cvxpy as cp
import numpy as np

import nsdp

A = np.array([[1, -0.6, 0.3, 0.9], [-0.6, 1, 0.7, 0.2], [0.3, 0.7, 1, -0.5], [0.9, 0.2, -0.5, 1]])
print(f"least eigenvalue before: {np.linalg.eigvalsh(A)[0]:.4f}")

result = nsdp.solve(nsdp.problems.make("nearest_correlation", matrix=A, floor=0))
print(result.status, result.variables["X"].round(4), sep="\n")

X = cp.Variable((4, 4), PSD=True)
problem = cp.Problem(cp.Minimize(cp.sum_squares(X - A) / 2), [cp.diag(X) == 1, X[0, 3] == A[0, 3]])
problem.solve(method="nsdp")
print(problem.status, X.value.round(4), sep="\n")
assert np.linalg.eigvalsh(X.value)[0] > -1e-6 and problem.value > result.objective
