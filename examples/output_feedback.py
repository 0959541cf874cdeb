"""Balance an inverted pendulum on a cart with a static gain, from three measurements of its four states."""

import cvxpy as cp
import numpy as np
import scipy.linalg

import nsdp  # noqa: F401  (registers method="nsdp")

A = np.array([[0, 1, 0, 0], [0, -0.2, 2.7, 0], [0, 0, 0, 1], [0, -0.5, 31.2, 0]])
B = np.array([[0], [1.8], [0], [4.5]])
C = np.array([[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])

P, F = cp.Variable((4, 4), symmetric=True), cp.Variable((1, 3))
closed, K = A + B @ F @ C, F @ C
problem = cp.Problem(cp.Minimize(cp.trace(P)), [closed.T @ P + P @ closed + np.eye(4) + K.T @ K << 0, P >> 0])
problem.solve(method="nsdp")

poles = np.linalg.eigvals(closed.value)
cost = np.trace(scipy.linalg.solve_continuous_lyapunov(closed.value.T, -np.eye(4) - K.value.T @ K.value))
print(f"{problem.status}: F = {F.value.round(3)}, poles {poles.round(2)}")
print(f"bound {problem.value:.5f}, cost recomputed from F {cost:.5f}")
assert poles.real.max() < 0 and np.isclose(cost, problem.value, rtol=1e-5)
