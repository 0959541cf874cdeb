"""Further starts and restarts: where each lies, and with which settings the barrier method runs from it."""

import itertools
from collections.abc import Iterator

import numpy as np

from nsdp.algorithms.auto.region import Region
from nsdp.algorithms.interior_point import InteriorPoint
from nsdp.core.arrays import Array, largest
from nsdp.model.point import Iterate, Point

WARM = InteriorPoint(mu0=1e-3, rho0=3e3, margin=1e-6)  # a small μ keeps the progress that its start has made
FEASIBILITY_FIRST = InteriorPoint(mu0=1.0, rho0=1.0, feasibility_first=True)
_WEAK_PENALTY = InteriorPoint(mu0=1e-3, rho0=1.0)  # the objective chooses the basin before the constraints are met
# For a bilinear inequality that no relative shift fits. Its definite factor may not shrink towards zero.
_KEEPING = InteriorPoint(mu0=1.0, rho0=3.0, rho_growth=10.0, tight=False, relative=False, keep=0.9)

# Taken in turn, so a short race uses only the first rows. The width is relative to max(|x|, 1). Without a tilt, a large
# μ would draw all starts to one centre. With margin = ∞ the equalities can pull the iterate through the boundary.
_FURTHER_STARTS = (  # width, settings, whether the restated model goes first
    (0.3, FEASIBILITY_FIRST.replace(tilt=3, margin=np.inf), False),
    (3, InteriorPoint(tilt=300, margin=np.inf), True),
    (1, FEASIBILITY_FIRST.replace(tilt=30), False),
    (0.3, InteriorPoint(tilt=30), True),
    (15, InteriorPoint(tilt=300, margin=np.inf), False),
    (1, InteriorPoint(tilt=30, margin=np.inf, tight=False), True),
)
_DEPTH = 100  # a constraint that is nearly homogeneous in a matrix this much larger hardly feels its constant term
_RESTART_WIDTHS = 2.0 ** np.arange(8)  # in turn, relative to max(|x|, 1)
_WILD = 1e3  # times the size, the gradient and the violation of the start without any values
_KEPT_MARGIN = 0.05  # a moved start keeps this share of each strictly feasible block's least eigenvalue
_MOST_HALVINGS = 40  # of a move, which leave next to nothing of it


def further_starts(centre: Point, region: Region, seed: int) -> Iterator[tuple[Iterate, InteriorPoint, bool]]:
    """Every second start is from the region, for as long as that has any. The others lie around the centre."""
    random = np.random.default_rng(seed)
    spread = region.starts(np.random.default_rng(seed))
    for number, (width, method, restates) in enumerate(itertools.cycle(_FURTHER_STARTS), 1):
        if far := next(spread, None):
            yield Iterate.cold(far), WARM, restates
        if number == 1:
            yield Iterate.cold(centre), _WEAK_PENALTY, True
        yield Iterate.cold(_scattered(centre, width, random)), method.replace(seed=seed + number), restates


def restarts(start: Point, random: np.random.Generator) -> Iterator[tuple[Point, InteriorPoint]]:
    """Run with four settings in turn: first from the start itself, and then from points ever farther from it."""
    with_objective = InteriorPoint(margin=np.inf) if start.model.equalities else InteriorPoint(tight=False)
    without = FEASIBILITY_FIRST.replace(tight=False)  # the feasible points may all lie far out
    settings = [(with_objective, 0), (without, _DEPTH), (_KEEPING, _DEPTH), (without, 0)]
    moved = (_scattered(start, width, random) for width in itertools.cycle(_RESTART_WIDTHS))
    for point, (method, depth) in zip(itertools.chain([start] * len(settings), moved), itertools.cycle(settings)):
        is_satisfied = (point.smallest_eigenvalues > 0) & (point.cone.block_orders > 1)
        yield _moved_within_blocks(point, depth * point.x * _variables_of(point, is_satisfied)), method


def tame_start(given: Point) -> Point:
    """Return the start without the variables' values, if those are so far off that they were meant for other data."""
    x = given.model.structure.cold_start
    if x is None or not (cold := Point(given.model, x)).usable:
        return given
    extents = [max(1.0, largest(point.x), largest(point.gradient), point.violation) for point in (given, cold)]
    return cold if extents[0] > _WILD * extents[1] else given


def _scattered(centre: Point, width: float, random: np.random.Generator) -> Point:
    return _moved_within_blocks(centre, width * centre.magnitudes * random.uniform(-1, 1, len(centre.x)))


def _variables_of(point: Point, blocks: Array) -> Array:
    return blocks[point.cone.block_of].astype(float) @ abs(point.A_entries) > 0


def _moved_within_blocks(start: Point, move: Array) -> Point:
    """Shorten the move in the variables that take it out of a strictly feasible block, or in all if f is undefined."""
    margins = np.where(start.smallest_eigenvalues > 0, _KEPT_MARGIN * start.smallest_eigenvalues, -np.inf)
    for _ in range(_MOST_HALVINGS):
        trial = start.moved(move)
        if trial.usable and (trial.smallest_eigenvalues > margins).all():
            return trial
        at_fault = _variables_of(start, trial.smallest_eigenvalues <= margins) if trial.usable else True
        move = np.where(at_fault, move / 2, move)
    return start
