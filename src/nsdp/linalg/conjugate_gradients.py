"""Conjugate gradients for Newton directions.

SciPy's routine does not stop at negative curvature, which a nonconvex problem's Hessian can have.
"""

from collections.abc import Callable

import numpy as np

from nsdp.core.arrays import Array
from nsdp.core.clock import check_time


def conjugate_gradients(
    product: Callable[[Array], Array], right: Array, accuracy: float, diagonal: Array | float = 1.0, limit: int = 400
) -> tuple[Array, bool]:
    """Solve for each row of `right`, (k, n), to a relative residual of `accuracy`, preconditioned by a diagonal.

    `product` maps rows to rows. Return the solutions, and whether all curvatures were positive. If one was not, the
    iteration stops there, and each solution still has right'x > 0.
    """
    solution, residual, direction = np.zeros_like(right), right.copy(), right / diagonal
    energies, wanted = np.vecdot(residual, direction), accuracy**2 * np.vecdot(right, right)
    for count in range(limit):
        if not (is_live := np.vecdot(residual, residual) > wanted).any():
            break
        check_time()
        live = slice(None) if is_live.all() else np.flatnonzero(is_live)
        image = product(direction[live])
        if not ((curvatures := np.vecdot(direction[live], image)) > 0).all():
            return solution if count else direction, False
        lengths = (energies[live] / curvatures)[:, None]
        solution[live] += lengths * direction[live]
        residual[live] -= lengths * image
        preconditioned = residual[live] / diagonal
        following = np.vecdot(residual[live], preconditioned)
        direction[live] = preconditioned + (following / energies[live])[:, None] * direction[live]
        energies[live] = following
    return solution, True
