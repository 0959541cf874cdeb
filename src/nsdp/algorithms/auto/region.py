"""Starts that are spread over the region which a model's affine constraints leave, as far as that is bounded."""

import contextlib
from collections.abc import Iterator

import numpy as np

from nsdp.core.arrays import Array, diagonal
from nsdp.core.errors import SubproblemError
from nsdp.model.convex.affine_part import affine_part
from nsdp.model.convex.box import implied_box
from nsdp.model.convex.conic import Conic
from nsdp.model.point import Point
from nsdp.subproblems.outside.adapter import Kind, OutsideSolver

_LARGEST_ORDER = 500  # of a dense factorisation in Clarabel; a larger model gets few starts in any case
_CORNERS = 24  # are compared by their objective, and as many variables' bounds are sought; each is one quick solve
_AGAINST = 0.03  # the weight against the other variables, in the direction of one
_INWARD = 0.03  # of the way to the corners' mean, so that the barrier has room
_ACCURACY = 1e-3  # of a corner, which is then moved inward by far more


class Region:
    def __init__(self, start: Point) -> None:
        self._start, self.bounded = start, np.zeros(len(start.x), bool)
        scalars, entries = len(start.x) + len(start.g) + start.cone.scalars, np.diff(start.cone.starts).astype(float)
        if scalars**3 + (entries**3).sum() > _LARGEST_ORDER**3:
            return
        self._affine = affine = affine_part(start)
        box = implied_box(affine.G, affine.g0, affine.cone, affine.A, affine.c0)
        # Interval arithmetic does not see that a slanted polytope is bounded. That takes more faces than variables.
        rows = abs(affine.A[: affine.cone.scalars])
        is_open = ~box.is_finite & (rows.sum(axis=0) > 0)
        faces = np.count_nonzero(rows @ is_open) + np.count_nonzero(abs(affine.G) @ is_open)
        if is_open.sum() < min(faces, _CORNERS):
            for variable in np.flatnonzero(is_open).tolist():
                unit = np.eye(1, len(is_open), variable)[0]
                ends = [self._farthest(sign * unit, 0 * unit) for sign in (-1, 1)]
                if ends[0] is not None and ends[1] is not None:
                    box = box.within(variable, ends[0][variable], ends[1][variable])
        self.bounded, self._widths = box.is_finite & (box.lower < box.upper), box.upper - box.lower

    def _farthest(self, direction: Array, springs: Array) -> Array | None:
        """A point that is extreme in the direction, while springs hold some variables near the start."""
        model = self._affine.with_objective(-direction - springs * self._start.x, diagonal(springs))
        with contextlib.suppress(SubproblemError):
            kind, step = OutsideSolver("clarabel", Conic(model)).solve(_ACCURACY)
            return step.x if kind == Kind.solution else None
        return None

    def starts(self, random: np.random.Generator) -> Iterator[Point]:
        """The corners from the lowest objective up. The variables without bounds keep their start."""
        if not (bounded := self.bounded).any():
            return
        widths, springs = np.where(bounded, self._widths, np.inf), 1.0 * ~bounded
        directions = random.standard_normal((_CORNERS, len(widths)))
        # Random directions seldom find a corner with just one large variable, so up to half point at those.
        for direction, axis in zip(directions[::2], random.permutation(np.flatnonzero(bounded))):
            direction[:], direction[axis] = -_AGAINST * np.abs(direction), 1
        found = [x for each in directions if (x := self._farthest(each / widths, springs)) is not None]
        if not found:
            return
        corners = np.array(found)[np.unique(np.round(np.array(found) / widths, 1), axis=0, return_index=True)[1]]
        inside = (np.where(bounded, x + _INWARD * (corners.mean(axis=0) - x), self._start.x) for x in corners)
        points = (Point(self._start.model, x) for x in inside)
        yield from sorted((point for point in points if point.usable), key=lambda point: point.f)
