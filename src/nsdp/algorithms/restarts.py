"""Other starts for a problem, made from its own."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse.linalg

from nsdp.algorithms.interior_point import block_sizes
from nsdp.cones import Spectrum
from nsdp.core.arrays import Array
from nsdp.model.point import Point

_DEPTHS = (1e2, 1e4, 1e3, 1e6)
_SPREADS = (1.0, 3.0, 0.3, 10.0, 30.0)


def restart(start: Point, number: int, random: np.random.Generator) -> Point:
    """The start itself, then deeper inside the blocks that it satisfies, and from then on also moved at random."""
    if number == 0:
        return start
    deep = _deepened(start, _DEPTHS[(number - 1) // 2 % len(_DEPTHS)], random if number > 1 else None)
    return deep if number == 1 and deep is not start else _within_blocks(deep, _noise(start, number, random))


def scattered(start: Point, count: int, random: np.random.Generator) -> Iterator[Point]:
    """Starts for multistart: a Latin hypercube around the start, of which every third point is moved farther out."""
    strata = random.permuted(np.tile(np.arange(count), (len(start.x), 1)), axis=1).T
    for number, own in enumerate(strata):
        offsets = 2 * (own + random.uniform(size=len(own))) / count - 1
        yield _within_blocks(start, (3, 3, 15)[number % 3] * np.maximum(np.abs(start.x), 1) * offsets)


def _noise(start: Point, number: int, random: np.random.Generator) -> Array:
    return _SPREADS[number % len(_SPREADS)] * np.maximum(np.abs(start.x), 1) * random.standard_normal(len(start.x))


def _deepened(start: Point, factor: float, random: np.random.Generator | None) -> Point:
    """The start moved so that the matrices which it satisfies grow by about `factor`, unevenly if `random` is given.

    A constraint that is nearly homogeneous in such a matrix then depends less on its constant term.
    """
    cone, sizes = start.cone, block_sizes(start)
    chosen = (start.smallest_eigenvalues > -1e-9 * sizes) & (cone.block_orders > 1)
    rows = np.flatnonzero(chosen[cone.block_of])
    if not len(rows):
        return start
    shape = cone.identity
    if random is not None:
        shape = Spectrum(cone, random.standard_normal(cone.size)).apply(lambda v: 30 ** random.uniform(-1, 0, v.shape))
    wanted = factor * shape * sizes[cone.block_of] / 2
    return _within_blocks(start, scipy.sparse.linalg.lsqr(start.A[rows], wanted[rows], iter_lim=50)[0])


def _within_blocks(start: Point, step: Array) -> Point:
    """The step, shortened in the variables that take it out of a domain or out of a strictly feasible block."""
    inside, pattern = start.smallest_eigenvalues > 0, abs(start.A)
    for attempt in range(60):
        trial, involved = start.moved(step), np.ones(len(step), dtype=bool)
        if trial.usable:
            left = inside & (trial.smallest_eigenvalues <= 0.05 * start.smallest_eigenvalues)
            if not left.any():
                return trial
            if attempt < 30:
                involved = left[start.cone.block_of].astype(float) @ pattern > 0
        step = np.where(involved, 0.6 * step, step)
    return start
