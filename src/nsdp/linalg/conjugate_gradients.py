"""Conjugate gradients for Newton directions.

SciPy's routine does not stop at negative curvature, which a nonconvex problem's Hessian can have.
"""

from collections.abc import Callable

import numpy as np

from nsdp.core.arrays import Array, norm
from nsdp.core.clock import check_time


def conjugate_gradients(
    product: Callable[[Array], Array], right: Array, diagonal: Array, tolerance: float, limit: int = 400
) -> Array:
    """An approximate solution with right'x > 0, preconditioned by a positive diagonal."""
    solution, residual = np.zeros(len(right)), right.copy()
    direction = residual / diagonal
    energy = residual @ direction
    for count in range(limit):
        check_time()
        image = product(direction)
        curvature = direction @ image
        if not curvature > 0:
            return solution if count else direction
        solution += energy / curvature * direction
        residual -= energy / curvature * image
        if norm(residual) <= tolerance:
            break
        preconditioned = residual / diagonal
        energy, previous = residual @ preconditioned, energy
        direction = preconditioned + energy / previous * direction
    return solution
