"""The lightest truss whose lowest vibration frequency stays above a bound.

The variables are the bars' areas and the height of the free nodes, so stiffness and mass are nonlinear in them.
ω² ≥ ω₀² is the matrix inequality K − ω₀² M ⪰ 0.
"""

import cvxpy as cp
import numpy as np
import scipy.linalg

import nsdp  # noqa: F401  (registers method="nsdp")

STIFFNESS, PAYLOAD, FREQUENCY = 1000.0, 1.0, 5.0  # Young's modulus over density; the mass at the tip; ω₀
BARS = [(0, 2), (1, 2), (1, 3), (0, 3), (2, 3), (2, 4), (3, 4)]

areas = cp.Variable(len(BARS), bounds=[1e-3, 10], value=np.ones(len(BARS)))
height = cp.Variable(bounds=[0.1, 1], value=0.5)
nodes = [(0, 0.5), (0, -0.5), (1, height / 2), (1, -height / 2), (2, 0)]  # the first two are fixed to a wall
freedoms = np.eye(10)[4:].reshape(6, 5, 2)  # from a node's displacement to the six free ones

K, M, weight = 0, PAYLOAD * freedoms[:, 4] @ freedoms[:, 4].T, 0
for area, (i, j) in zip(areas, BARS):
    span = cp.hstack([nodes[j][0] - nodes[i][0], nodes[j][1] - nodes[i][1]])
    length = cp.sqrt(cp.sum_squares(span))
    stretch = (freedoms[:, j] - freedoms[:, i]) @ span
    K = K + STIFFNESS * area / length**3 * cp.outer(stretch, stretch)
    M = M + area * length / 2 * sum(freedoms[:, end] @ freedoms[:, end].T for end in (i, j))
    weight = weight + area * length

problem = cp.Problem(cp.Minimize(weight), [K - FREQUENCY**2 * M >> 0])
problem.solve(method="nsdp")

lowest = np.sqrt(scipy.linalg.eigvalsh(K.value, M.value)[0])
print(f"{problem.status}: weight {problem.value:.4f}, height {height.value:.3f}, areas {areas.value.round(3)}")
print(f"lowest frequency {lowest:.5f}")
assert problem.status == cp.OPTIMAL and np.isclose(lowest, FREQUENCY, rtol=1e-5)
