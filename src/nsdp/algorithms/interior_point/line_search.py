"""The length of a step, by backtracking on the merit function

    m(x) = φ(x) + ν ‖D g(x)‖                                                                    (4)

D scales each equality by its gradient at the start. Trial points get second-order corrections for the constraints'
curvature.
"""

from typing import NamedTuple

import numpy as np

from nsdp.algorithms.interior_point.problem import BarrierProblem
from nsdp.algorithms.interior_point.states import StateEquations
from nsdp.cones.arc import square_root_arc
from nsdp.cones.scaling import NesterovTodd
from nsdp.core.arrays import ROUNDING, Array, entry_rows, largest, largest_by, norm
from nsdp.core.patterns import magnitudes
from nsdp.linalg.line_search import ARMIJO, backtrack
from nsdp.linalg.newton_system import NewtonSystem, Restorer
from nsdp.model.point import Iterate, Point

_VALUE_SHARE = 0.1  # 1 / D is at least this share of |g|, in case the gradient vanishes
_MET = 1e-10  # the ‖D g‖ at which the equalities count as met
_RUNAWAY = 10  # ‖D g‖ may not grow past this many times its start, or 1, where an objective such as −x³ beats any ν
_NU_MARGIN = 1.5  # ν over the least value with which m is exact and the step descends
_NU_DECAY = 0.5  # ν falls no faster, or the iterates could cycle
_LEAST_TAU = 0.95  # the fraction of the way to the cone's boundary that a step may always go
_LONG_LINE = 0.95  # of a full step; a straight step that long is kept, as one on the arc only quarters a slack
CURVED_FRACTION = 0.7  # replaces τ for a step that curved constraints follow only roughly, such as one along the arc
_MERIT_ROUNDING = 0.1 * ROUNDING  # of the terms of m; a rise within it does not reject a step
_GOOD_DECREASE = 0.2  # a trial point that delivers this share of the promised decrease is not worth correcting
_MOST_CORRECTIONS = 3  # they converge fast or not at all
_NEAR = 0.1  # of the longest step; so near the iterate, the Jacobians have hardly changed
_OVERSHOT_CUT = 3e-3  # a step that had to be cut to this share came from too flat a model,
_OVERSHOT_MOVE = 1e-2  # unless it moved no variable by this share of its size: then rounding is the cause


class Direction(NamedTuple):
    dx: Array
    dy: Array
    dz: Array
    slope: float  # of m along dx
    decrement: float  # δ of (6)


class Trial(NamedTuple):
    point: Point
    length: float  # α, or 0 if none was found
    longest: float  # the α that was tried first
    tau: float
    overshot: bool


class LineSearch:
    def __init__(self, problem: BarrierProblem, start: Point, states: StateEquations | None) -> None:
        self._problem, self._states, self._nu = problem, states, 0.0
        slopes = largest_by(entry_rows(start.G), start.G.data * start.magnitudes[start.G.indices], len(start.g))
        sizes = np.maximum(slopes, _VALUE_SHARE * np.abs(start.g))
        self.D = 1 / np.where(sizes > 0, sizes, 1)
        self._most_violation = _RUNAWAY * max(self.violation(start.g), 1)

    def violation(self, g: Array) -> float:
        return norm(self.D * g)

    def meets_equalities(self, point: Point) -> bool:
        return self.violation(point.g) <= _MET

    def merit(self, point: Point) -> float:
        if not (point.finite and (violation := self.violation(point.g)) <= self._most_violation):
            return np.inf
        return self._problem.value(point) + self._nu * violation

    def update_nu(self, iterate: Iterate, barrier_slope: float, dx: Array, dy: Array, most_nu: float) -> float:
        """Update ν by (5), and return the slope of m along dx. `barrier_slope` is that of φ."""
        if not len(dy):
            return barrier_slope
        point, is_met = iterate.point, self.meets_equalities(iterate.point)
        decrease = self.violation(point.g) - self.violation(point.g + point.G @ dx)
        if decrease > 0 or is_met:
            least = max(norm((iterate.y + dy) / self.D), 0.0 if is_met else barrier_slope / decrease)
            self._nu = max(min(max(_NU_MARGIN * least, self._problem.mu), most_nu), _NU_DECAY * self._nu)
        return barrier_slope - self._nu * decrease

    def __call__(
        self, iterate: Iterate, direction: Direction, scaling: NesterovTodd, system: NewtonSystem, fall: float
    ) -> Trial:
        """Find an α that meets (8). `fall` is the factor by which μ has just fallen, as X must then do too."""
        point, dx, tau = iterate.point, direction.dx, max(_LEAST_TAU, 1 - fall / 2)
        dg, dc = point.G @ dx, point.A @ dx
        bend, room = 0 * dc, tau * scaling.distance_to_boundary(scaling.scaled_slack(dc))
        if room < _LONG_LINE and not point.model.affine:  # on an arc, the eigenvectors of X can turn
            bend, room = square_root_arc(point.cone, point.c, dc)
            room *= CURVED_FRACTION
        ceiling, longest = self._merit_with_rounding(iterate), min(1.0, room)

        def attempt(length: float) -> tuple[Point, float]:
            trial, g, c = point.moved(length * dx), point.g + length * dg, point.c + length * dc + length**2 * bend
            if self._states and trial.usable:
                return (trial := self._states.projected(trial, system.matrices.V, c)), self.merit(trial)
            good = ceiling + _GOOD_DECREASE * length * direction.slope
            return self._corrected(system, trial, g, c, good, is_near=length < _NEAR * longest)

        trial, length = backtrack(attempt, ceiling, ARMIJO * min(direction.slope, 0), longest=longest) or (point, 0.0)
        overshot = length < _OVERSHOT_CUT * longest and longest * largest(dx / point.magnitudes) > _OVERSHOT_MOVE
        return Trial(trial, length, longest, tau, overshot)

    def _corrected(
        self, system: NewtonSystem, trial: Point, g: Array, c: Array, good: float, is_near: bool
    ) -> tuple[Point, float]:
        """Move the trial point towards these values of g and c until its merit is `good`. Return it with its merit."""
        merit = self.merit(trial)
        correction: Restorer = system.restoring_step
        for number in range(0 if trial.model.affine else 1 if system.restores_exactly else _MOST_CORRECTIONS):
            if merit <= good or not trial.usable:
                break
            if (number == 0 or merit == np.inf) and not (is_near and system.restores_nearby):
                correction = system.restorer_at(trial.G, trial.A)
            corrected = trial.moved(correction(g - trial.g, c - trial.c))
            if (lower := self.merit(corrected)) > merit:
                break
            trial, merit = corrected, lower
        return trial, merit

    def _merit_with_rounding(self, iterate: Iterate) -> float:
        point, merit = iterate.point, self.merit(iterate.point)
        terms = np.abs(iterate.z) @ (np.abs(point.c) + magnitudes(point.A) @ np.abs(point.x))
        return merit + _MERIT_ROUNDING * (abs(merit) + abs(point.f) + terms + self._nu * np.sqrt(len(point.g)))
