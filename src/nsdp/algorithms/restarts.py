"""Other starts for a problem, made from its own."""

import numpy as np
import scipy.sparse.linalg

from nsdp.algorithms.interior_point import block_sizes
from nsdp.core.arrays import Array
from nsdp.core.errors import EvaluationError
from nsdp.model.point import Point


def deepened(start: Point, factor: float) -> Point:
    """The start moved so that the blocks which it satisfies grow by about `factor`, as far as they can together.

    A constraint that is nearly homogeneous in such a block then depends less on its constant term.
    """
    cone, lowest, sizes = start.cone, start.smallest_eigenvalues, block_sizes(start)
    rows = np.flatnonzero((lowest > -1e-9 * sizes)[cone.block_of])
    if factor == 1 or not len(rows):
        return start
    wanted = (factor - 1) * (start.c + cone.identity * (sizes / 2 * (lowest <= 1e-9 * sizes))[cone.block_of])
    return _within_blocks(start, scipy.sparse.linalg.lsqr(start.A[rows], wanted[rows], iter_lim=50)[0])


def perturbed(start: Point, spread: Array, random: np.random.Generator) -> Point:
    return _within_blocks(start, spread * random.standard_normal(len(spread)))


def _within_blocks(start: Point, step: Array) -> Point:
    """The step, shortened in the variables that take it out of a domain or out of a strictly feasible block."""
    inside, pattern = start.smallest_eigenvalues > 0, abs(start.A)
    for attempt in range(60):
        trial, involved = start.moved(step), np.ones(len(step), dtype=bool)
        if _usable(trial):
            left = inside & (trial.smallest_eigenvalues <= 0.05 * start.smallest_eigenvalues)
            if not left.any():
                return trial
            if attempt < 30:
                involved = left[start.cone.block_of].astype(float) @ pattern > 0
        step = np.where(involved, 0.6 * step, step)
    return start


def _usable(point: Point) -> bool:
    try:
        return point.finite and point.gradient is not None
    except EvaluationError:
        return False
