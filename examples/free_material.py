"""The stiffest plate for a given amount of material, and a picture of it.

Each square of a cantilever has an elasticity matrix E ≻ 0 of its own. The displacements u obey K(E) u = f, which is
bilinear. `python free_material.py plate.png` saves the picture.
"""

import itertools
import sys

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

import nsdp  # noqa: F401  (registers method="nsdp")

COLUMNS, ROWS = 24, 12
CELLS = COLUMNS * ROWS


def along(count: int, place: float) -> tuple:
    """From the nodes of a line to its segments: the value at that share of each segment, and the slope."""
    first, second = sp.eye(count, count + 1), sp.eye(count, count + 1, 1)
    return (1 - place) * first + place * second, second - first


def strains(x: float, y: float) -> tuple:
    """The maps from u to (ε_xx, ε_yy, √2 ε_xy) at one of each square's four Gauss points. The left edge is clamped."""
    (value_x, slope_x), (value_y, slope_y) = along(COLUMNS, x), along(ROWS, y)
    dx, dy = (sp.kron(*pair).tocsc()[:, ROWS + 1 :] / 2 for pair in ((slope_x, value_y), (value_x, slope_y)))
    return sp.hstack([dx, 0 * dx]), sp.hstack([0 * dy, dy]), sp.hstack([dy, dx]) / np.sqrt(2)


load = np.zeros((2, COLUMNS, ROWS + 1))
load[1, -1, ROWS // 2 - 1 : ROWS // 2 + 2] = -1 / 3  # downwards, at the middle of the free edge
load = load.ravel()

E, u, force = cp.Variable((CELLS, 3, 3), symmetric=True), cp.Variable(len(load)), 0
for point in itertools.product(0.5 + np.array([-1, 1]) / np.sqrt(12), repeat=2):
    B = strains(*point)
    force += sum(B[i].T @ cp.multiply(E[:, i, j], B[j] @ u) for i in range(3) for j in range(3))
amount = E[:, 0, 0] + E[:, 1, 1] + E[:, 2, 2]
limits = [E >> 0.01 * np.eye(3), amount <= 3, cp.sum(amount) <= CELLS]

problem = cp.Problem(cp.Minimize(load @ u), [force == load, *limits])
problem.solve(method="nsdp")
print(f"{problem.status}: compliance {problem.value:.2f} after {problem.solver_stats.num_iters} iterations")
assert problem.status == cp.OPTIMAL and np.isclose(amount.value.sum(), CELLS)

# The shade is the amount of material, and each stroke the direction in which it is stiffest.
stiffest = np.linalg.eigh(E.value).eigenvectors[:, :, -1]
stiffest *= np.sign(stiffest[:, :1] + stiffest[:, 1:2])
angles = np.arctan2(np.sqrt(2) * stiffest[:, 2], stiffest[:, 0] - stiffest[:, 1]).reshape(COLUMNS, ROWS).T / 2
figure = Figure(figsize=(8, 3.6), layout="constrained")
axes = figure.subplots()
image = axes.imshow(amount.value.reshape(COLUMNS, ROWS).T, origin="lower", cmap="Blues")
axes.quiver(np.cos(angles), np.sin(angles), pivot="middle", headaxislength=0, headlength=0, width=0.002, scale=35)
figure.colorbar(image, label="trace of E")
if __name__ == "__main__" and sys.argv[1:]:
    figure.savefig(sys.argv[1])
