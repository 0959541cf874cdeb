"""A primal-dual interior-point method with the exact Hessian.

It follows the minimisers of the barrier problem as μ falls, with the steps of `Barrier`. Blocks that are not strictly
feasible at the start are shifted by t ≥ 0 at the price ρ t, and the shift is dropped as soon as the iterate can do
without it. While it cannot, ρ rises, and μ keeps pace with the objective so that the steps stay long.

The plain shift is t I. It invites a bilinear inequality to shrink a definite factor towards zero, where the violation
has a local minimum. `relative` shifts by a multiple of a strictly feasible block instead, where one has the same order.
`keep` holds the strictly feasible blocks above that share of their starting values.
"""

from dataclasses import dataclass

import numpy as np

from nsdp.algorithms.barrier import Barrier, Report
from nsdp.algorithms.base import Algorithm, Ending, Iterates
from nsdp.algorithms.goal import Goal
from nsdp.algorithms.result import Status
from nsdp.cones import Cone
from nsdp.core.arrays import Array
from nsdp.core.parameters import at_least, between, checked, positive
from nsdp.model.elastic import Elastic, RelativeElastic
from nsdp.model.optimality import OptimalityTest, constraint_sizes
from nsdp.model.point import Iterate, Point

_CENTRED = 3.0  # the Newton decrement at which μ or ρ may change
_PATIENCE = 25  # steps, after which ρ rises even so


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(Algorithm):
    name = "interior_point"
    ends_itself = True

    max_iter: int = at_least(0, 1000)
    mu0: float = positive(0.1)
    rho0: float = positive(10.0)
    mu_reduction: float = between(0, 1, 0.2)
    rho_growth: float = between(1, np.inf, 4.0)
    margin: float = at_least(0, 1e-13)
    keep: float = checked(0.0, lambda value: 0 <= value < 1, "at least 0 and below 1")
    relative: bool = True

    def measure(self, iterate: Iterate, test: OptimalityTest) -> float:
        return test.error(iterate)

    def iterates(self, start: Iterate) -> Iterates:
        goal = Goal(OptimalityTest(start.point), self.eps)
        yield start.noting(phase="start")
        ending = yield from self.follow(start.point, goal)
        yield from goal.conclusion()
        return ending

    def follow(self, start: Point, goal: Goal) -> Iterates:
        """The iterates after the start, until the goal is met or the method fails."""
        path, failures = _Path(self, start), 0
        while True:
            report = path.step()
            current, size = path.current, goal.test.objective_scale(path.current.point)
            phase = "elastic" if path.elastic else "barrier"
            notes = {"mu": path.barrier.mu, "step_length": report.length, "regularisation": report.regularisation}
            yield current.noting(phase=phase, **notes)
            if path.gap <= 1e-3 * size:
                goal.offer(current)
                if goal.done:
                    return Ending(Status.stalled, "The barrier method has converged.")
                path.release()
            failures = failures + 1 if report.length < 1e-8 else 0
            if failures > 8:
                return Ending(Status.stalled, "The barrier method's line search fails.")
            if reason := path.update(report, size):
                return Ending(Status.stalled, reason)


class _Path:
    """A barrier problem, shifted or not, and the rules by which its parameters change."""

    def __init__(self, method: InteriorPoint, start: Point) -> None:
        self._method, self._steps = method, 0
        self._scale, self._sizes = _objective_size(start), block_sizes(start)
        self._abyss = start.f - 1e12 * max(self._scale, abs(start.f))
        self._shift_history: list[float] = []
        mu = method.mu0 * self._scale / max(start.cone.degree, 1)
        shortfalls = -start.smallest_eigenvalues
        shifted = shortfalls > -method.margin * self._sizes
        self.elastic: Elastic | None = None
        if shifted.any():
            shifts = shifted * np.maximum(shortfalls, 0.1 * self._sizes)
            self.elastic = Elastic(start.model, shifts, False, 1.0, method.rho0 * method.mu0 * self._scale)
            if method.relative and not start.model.affine and ((partners := _partners(start.cone, shifted)) >= 0).any():
                self.elastic = RelativeElastic(start, shifts, partners, self.elastic.penalty)
            self.elastic.reserve = method.keep * start.c * ~shifted[start.cone.block_of]
            sizes = np.append(1e3, self._sizes)
            self.barrier = Barrier(self.elastic.lift(start, 1.0), mu, self._scale, sizes)
        else:
            self.barrier = Barrier(start, mu, self._scale, self._sizes)
        self.current = self.barrier.current

    @property
    def gap(self) -> float:
        return self.barrier.mu * self.barrier.current.point.cone.degree

    def step(self) -> Report:
        report, self._steps = self.barrier.step(), self._steps + 1
        self.current = self.elastic.inner_iterate(self.barrier.current) if self.elastic else self.barrier.current
        return report

    def release(self) -> None:
        """A solution may need the part of the feasible blocks that `keep` holds in reserve."""
        if self.elastic and self.elastic.reserve.any():
            self.elastic.reserve = 0 * self.elastic.reserve
            self._reprice(1.0)

    def update(self, report: Report, size: float) -> str | None:
        """Change the parameters after a step, or give the reason why the path ends."""
        barrier, centred = self.barrier, report.decrement <= _CENTRED
        if self.elastic:
            t = barrier.current.point.x[-1]
            # Equalities that are yet to be met may leave the cone no interior.
            if barrier.meets_equalities and self.elastic.is_idle(barrier.current.point):
                self._drop_shift()
                return None
            if self.current.point.f < self._abyss and self.current.point.violation > 1e-6:
                return "The objective falls without bound outside the constraints."
            # On the central path t ρ is at most the gap, unless the constraints lean on the shift.
            if (centred or self._steps >= _PATIENCE) and t * self.elastic.penalty > 1.2 * self.gap:
                return self._raise_penalty(self.elastic, t, size)
        if report.inconsistent and barrier.rho > 1e13 * max(self._scale, size):
            return "The equalities stay violated however high the penalty."
        if centred and report.inconsistent:
            barrier.rho *= 10
        elif centred:
            if barrier.mu * max(self.current.point.cone.degree, 1) < 1e-7 * self._method.eps * size:
                return "μ has reached the rounding level."
            easy = self._steps == 1 and report.length == 1
            barrier.set_mu(barrier.mu * self._method.mu_reduction ** (2 if easy else 1))
            self._steps = 0
        return None

    def _drop_shift(self) -> None:
        point, old = self.current.point, self.barrier
        self.barrier = Barrier(point, old.mu, max(self._scale, old.mu), np.maximum(self._sizes, block_sizes(point)))
        self.barrier.current, self.elastic, self._steps = self.current, None, 0

    def _raise_penalty(self, elastic: Elastic, t: float, size: float) -> str | None:
        history, method = self._shift_history, self._method
        history.append(t)
        if len(history) > 50 or (len(history) > 5 and abs(t / history[-4] - 1) < 0.01):
            return "The constraints stay violated however high the penalty."
        elastic.penalty *= method.rho_growth
        self.barrier.rho *= method.rho_growth
        self.barrier.set_mu(self.barrier.mu * np.clip(0.3 * size / self.gap, 1, method.rho_growth))
        self._reprice(method.rho_growth)
        self._steps = 0
        return None

    def _reprice(self, factor: float) -> None:
        old = self.barrier.current
        self.barrier.current = Iterate(Point(old.point.model, old.point.x), factor * old.y, factor * old.z)


def _partners(cone: Cone, shifted: Array) -> Array:
    """For each shifted matrix, the nearest one of its order that needs no shift; −1 where there is none."""
    partners = np.full(cone.block_count, -1)
    for group in cone.groups:
        own, free = group.blocks[shifted[group.blocks]], group.blocks[~shifted[group.blocks]]
        if group.order > 1 and len(free):
            partners[own] = free[np.searchsorted((free[1:] + free[:-1]) / 2, own)]
    return partners


def _objective_size(point: Point) -> float:
    """How much f changes if every variable changes by its own size, or by 1."""
    reach, model = np.maximum(np.abs(point.x), 1), point.model
    curvature = abs(point.hessian(np.zeros(model.equalities), np.zeros(model.cone.size)))
    return float(np.abs(point.gradient) @ reach + reach @ (curvature @ reach) / 2) or 1.0


def block_sizes(point: Point) -> Array:
    sizes = constraint_sizes(point)[1]
    return np.where(sizes > 0, sizes, 1.0)
