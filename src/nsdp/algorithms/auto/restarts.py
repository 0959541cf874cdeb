"""Other starts for a problem, made from its own."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse.linalg

from nsdp.algorithms.interior_point.sizes import block_sizes
from nsdp.cones import Spectrum
from nsdp.core.arrays import Array, largest
from nsdp.model.point import Point

_WILD_START = 1e3  # times the size and the violation of the start that a convex model would have by itself
_DEPTHS = (1e2, 1e4, 1e3, 1e6)  # in turn, the factors by which a restart enlarges the matrices that the start satisfies
_WIDTHS = (0.3, 3, 1, 0.3, 15, 1)  # those of the further `starts`: most stay near, every third looks far afield
_SPREADS = (1.0, 3.0, 0.3, 10.0, 30.0)  # in turn, the sizes of a restart's random move, relative to max(|x|, 1)
_SATISFIED = 1e-9  # of a block's size: a smaller violation is rounding
_UNEVENNESS = 30  # the largest ratio between the eigenvalues of that enlargement, when it is random
_DEEPENING_STEPS = 50  # of LSQR; the enlargement need only be rough
_SHORTENINGS = 60  # leave 1e-13 of the move; the first half shorten only the variables at fault
_KEPT_MARGIN = 0.05  # a moved start keeps this share of each strictly feasible block's least eigenvalue
_SHORTENING = 0.6  # of a move that does not


def first_and_spare(start: Point) -> tuple[Point, Point]:
    """The start and a convex model's own, with the latter first if the former was hardly meant for this problem."""

    def extent(point: Point) -> float:
        return max(1.0, largest(point.x), largest(point.gradient), largest(point.A_entries.data), point.violation)

    model, cold_start = start.model, start.model.structure.cold_start
    if not model.convex or cold_start is None or not (cold := Point(model, cold_start)).usable:
        return start, start
    return (cold, start) if extent(start) > _WILD_START * extent(cold) else (start, cold)


def restart(start: Point, number: int, random: np.random.Generator) -> Point:
    """The start itself, then deeper inside the blocks that it satisfies, and from then on also moved at random."""
    if number == 0:
        return start
    deep = _deepened(start, _in_turn(_DEPTHS, (number - 1) // 2), random if number > 1 else None)
    return deep if number == 1 and deep is not start else _within_blocks(deep, _noise(start, number, random))


def scattered(start: Point, count: int, random: np.random.Generator) -> Iterator[Point]:
    """Starts for multistart: a Latin hypercube around the start, of which some points are moved farther out."""
    strata = random.permuted(np.tile(np.arange(count), (len(start.x), 1)), axis=1).T
    for number, own in enumerate(strata):
        offsets = 2 * (own + random.uniform(size=len(own))) / count - 1
        yield _within_blocks(start, _in_turn(_WIDTHS, number) * np.maximum(np.abs(start.x), 1) * offsets)


def _in_turn(values: Sequence[float], number: int) -> float:
    return values[number % len(values)]


def _noise(start: Point, number: int, random: np.random.Generator) -> Array:
    spread = _in_turn(_SPREADS, number)
    return spread * np.maximum(np.abs(start.x), 1) * random.standard_normal(len(start.x))


def _deepened(start: Point, factor: float, random: np.random.Generator | None) -> Point:
    """The start moved so that the matrices which it satisfies grow by about `factor`, unevenly if `random` is given.

    A constraint that is nearly homogeneous in such a matrix then depends less on its constant term.
    """
    cone, sizes = start.cone, block_sizes(start)
    chosen = (start.smallest_eigenvalues > -_SATISFIED * sizes) & (cone.block_orders > 1)
    rows = np.flatnonzero(chosen[cone.block_of])
    if not len(rows):
        return start
    shape = cone.identity
    if random is not None:
        directions = Spectrum(cone, random.standard_normal(cone.size))
        shape = directions.apply(lambda v: _UNEVENNESS ** random.uniform(-1, 0, v.shape))
    wanted = factor * shape * sizes[cone.block_of] / 2
    step = scipy.sparse.linalg.lsqr(start.A_entries[rows], wanted[rows], iter_lim=_DEEPENING_STEPS)[0]
    return _within_blocks(start, step)


def _within_blocks(start: Point, step: Array) -> Point:
    """The step, shortened in the variables that take it out of a domain or out of a strictly feasible block."""
    inside, pattern = start.smallest_eigenvalues > 0, abs(start.A_entries)
    for attempt in range(_SHORTENINGS):
        trial, involved = start.moved(step), np.ones(len(step), dtype=bool)
        if trial.usable:
            left = inside & (trial.smallest_eigenvalues <= _KEPT_MARGIN * start.smallest_eigenvalues)
            if not left.any():
                return trial
            if attempt < _SHORTENINGS / 2:
                involved = left[start.cone.block_of].astype(float) @ pattern > 0
        step = np.where(involved, _SHORTENING * step, step)
    return start
