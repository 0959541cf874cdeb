"""Keeping to state equations, such as K(E) u = f, which determine some variables from the others.

The states need not be named. A point is projected onto the equalities in the metric A'VA of the barrier. A move costs
nothing there in a variable that no inequality holds, and little in one that is far from its bounds, so those move.
"""

from nsdp.cones import SpectralMap
from nsdp.cones.scaling import NesterovTodd
from nsdp.core.arrays import Array, norm
from nsdp.core.clock import check_time
from nsdp.linalg.condensed import Condensed
from nsdp.linalg.newton_system import Matrices
from nsdp.model.optimality import constraint_sizes
from nsdp.model.point import Point

_MET = 1e-11  # of the equalities' terms
_NEWTON_STEPS = 5  # from a trial point; if it takes more, a shorter step is the cheaper way
_LEAST_CURVATURE = 1e-10  # of the least that the barrier gives; it makes the step unique where states are too many


def are_met(point: Point) -> bool:
    return norm(point.g) / (norm(constraint_sizes(point, 0.0)[0]) or 1.0) <= _MET


class StateEquations:
    def __init__(self) -> None:
        self._system = Condensed()

    def _factor(self, point: Point, V: SpectralMap) -> None:
        check_time()
        self._system.assemble(Matrices(None, point.G, point.A, V))
        curvatures = self._system.matrix.diagonal()
        self._system.factor_convex(_LEAST_CURVATURE * (curvatures[curvatures > 0].min() if curvatures.any() else 1.0))

    def _step(self, point: Point, dc: Array) -> Array:
        return self._system.solve_primal(self._system.matrices.force(0 * point.x, dc), -point.g)[0]

    def approached(self, point: Point, fraction: float) -> Point:
        """Take one Newton step towards the equalities from afar, at most that fraction of the way to the boundary."""
        scaling = NesterovTodd(point.cone, point.c, point.cone.inverse(point.c))
        self._factor(point, scaling.operator())
        step = self._step(point, 0 * point.c)
        room = scaling.distance_to_boundary(scaling.scaled_slack(point.A @ step))
        return point.moved(step * min(1.0, fraction * room))

    def projected(self, point: Point, V: SpectralMap, target: Array) -> Point:
        """Put a trial point back on the equalities, with c near the target."""
        for _ in range(_NEWTON_STEPS):
            self._factor(point, V)
            if not (following := point.moved(self._step(point, target - point.c))).usable:
                break
            if are_met(following) or norm(following.g) > norm(point.g):
                return following
            point = following
        return point
