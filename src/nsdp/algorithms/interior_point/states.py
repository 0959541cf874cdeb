"""Keeping to state equations, such as K(E) u = f, which determine some variables from the others.

The states need not be named. A point is put back on the equalities by the shortest step in the barrier's own metric.
That costs nothing in a variable that no inequality holds and little in one that is far from its bounds, so those move.
"""

import contextlib

import numpy as np

from nsdp.cones import SpectralMap
from nsdp.cones.scaling import NesterovTodd
from nsdp.core.arrays import Array, norm
from nsdp.core.clock import check_time
from nsdp.linalg.condensed import Condensed
from nsdp.linalg.newton_system import Matrices
from nsdp.model.optimality import constraint_sizes
from nsdp.model.point import Iterate, Point

_SETTLED = 1e-11  # of the equalities' terms
_NEWTON_STEPS = 5  # from a trial point; with more, a shorter step is the cheaper way
_FIRST_STEPS = 30  # from the start, where steps are cut short by the cone
_TO_BOUNDARY = 0.7  # the share of the way to the cone's boundary that one of those may go
_SLOW = 0.1  # a step that leaves more than this share of the violation asks for a new Jacobian
_FREE = 1e-10  # of the least curvature that the barrier gives; it makes the step unique where states are too many


def _violation(point: Point) -> float:
    sizes = constraint_sizes(point, 0.0)[0]
    return norm(point.g) / (norm(sizes) or 1.0)


class States:
    def __init__(self) -> None:
        self._system = Condensed()

    def _factor(self, point: Point, metric: SpectralMap) -> None:
        check_time()
        self._system.assemble(Matrices(None, point.G, point.A, metric))
        curvatures = self._system.matrix.diagonal()
        self._system.factor_convex(_FREE * (curvatures[curvatures > 0].min() if curvatures.any() else 1.0))

    def _step(self, point: Point, dc: Array) -> Array:
        return self._system.solve_primal(self._system.matrices.force(0 * point.x, dc), -point.g)[0]

    def from_start(self, point: Point) -> Point | None:
        """Return a point that meets the equalities and is inside the cone as this one is, if one is found."""
        with contextlib.suppress(np.linalg.LinAlgError):
            for _ in range(_FIRST_STEPS):
                if _violation(point) <= _SETTLED:
                    return point
                scaling = NesterovTodd(point.cone, point.c, point.cone.inverse(point.c))
                self._factor(point, scaling.operator())
                step = self._step(point, 0 * point.c)
                step *= min(1.0, _TO_BOUNDARY * scaling.distance_to_boundary(scaling.scaled_slack(point.A @ step)))
                if not (point := point.moved(step)).usable:
                    return None
        return None

    def restored(self, point: Point, metric: SpectralMap, target: Array) -> Point:
        """Put a trial point back on the equalities, with c near the target."""
        is_fresh, error = False, np.inf
        for _ in range(_NEWTON_STEPS):
            if not is_fresh:
                self._factor(point, metric)
            if not (following := point.moved(self._step(point, target - point.c))).usable:
                break
            before, point, error = norm(point.g), following, norm(following.g)
            if _violation(point) <= _SETTLED or (error > before and not is_fresh):
                break
            is_fresh = error < _SLOW * before
        return point

    def fitted(self, iterate: Iterate) -> Array:
        """The y that leaves the least ∇L in that metric: for free states, the solution of the adjoint equation."""
        return iterate.y + self._system.solve_primal(-iterate.lagrangian_gradient, 0 * iterate.y)[1]
