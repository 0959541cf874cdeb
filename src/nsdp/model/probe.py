"""Finding out which constraints are curved, from the Jacobians at a point and beside it."""

from typing import NamedTuple

import numpy as np

from nsdp.core.arrays import Array, Sparse, entry_rows, largest_by
from nsdp.model.point import Point

_MOVES = (1e-3, 1e-6)  # relative to the variables' sizes; the shorter is for a start at the edge of a domain
_DIFFERENCING_NOISE = 1e-4  # times the move and a row's largest entry: a smaller change of a difference is rounding


class Probe(NamedTuple):
    beside: Point  # the point itself, if the constraints are affine or no point beside it is in their domain
    curved_equalities: Array  # (m,), boolean
    curved_entries: Array  # (cone.size,), boolean
    pattern: Sparse  # 1 where the Jacobian of c is not zero, here or beside: zeros in x hide some of it


def probe(point: Point) -> Probe:
    direction = np.maximum(np.abs(point.x), 1) * np.random.default_rng(0).uniform(size=len(point.x))
    trials = ((point.moved(move * direction), move) for move in (() if point.model.affine else _MOVES))
    beside, move = next(((trial, move) for trial, move in trials if trial.usable), (point, 0.0))
    noise = _DIFFERENCING_NOISE * move if point.model.approximated else 0.0
    before, after = point.A_entries, beside.A_entries
    pattern = Sparse(abs(before) + abs(after) > 0, dtype=float)
    return Probe(beside, _changed_rows(point.G, beside.G, noise), _changed_rows(before, after, noise), pattern)


def _changed_rows(before: Sparse, after: Sparse, noise: float) -> Array:
    change, size = (largest_by(entry_rows(each), each.data, each.shape[0]) for each in (after - before, before))
    return change > noise * size
