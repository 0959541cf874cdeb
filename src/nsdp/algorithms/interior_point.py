"""A primal-dual interior-point method with the exact Hessian.

It follows the minimisers of the barrier problem as μ falls, with the steps of `Barrier`. Blocks that are not strictly
feasible at the start are shifted by t ≥ 0 at the price ρ t, and the shift is dropped as soon as the iterate can do
without it. While it cannot, ρ rises, and μ keeps pace with the objective so that the steps stay long.

The plain shift is t I. It invites a bilinear inequality to shrink a definite factor towards zero, where the violation
has a local minimum. `relative` shifts by a multiple of a strictly feasible block instead, where one fits.
`keep` holds the strictly feasible blocks above that share of their starting values.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from nsdp.algorithms.barrier import Barrier, Report
from nsdp.algorithms.base import Algorithm, Ending, Iterates
from nsdp.algorithms.goal import Goal
from nsdp.algorithms.result import Status
from nsdp.core.arrays import Array
from nsdp.core.parameters import at_least, between, checked, positive
from nsdp.model.elastic import Elastic
from nsdp.model.optimality import OptimalityTest, constraint_sizes
from nsdp.model.point import Iterate, Point
from nsdp.model.relative import RelativeElastic, coupling

_CENTRED = 3.0  # the Newton decrement at which μ or ρ may change
_LARGEST_SHIFT = 5.0  # t starts at 2
_WINDOW = 40  # steps, over which progress is judged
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
        path, recent = _Path(self, start), deque[tuple[float, float, float]](maxlen=_WINDOW)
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
            recent.append((current.point.f, current.point.violation, report.length))
            if reason := _standstill(np.array(recent), goal.eps * size) or path.update(report, size, goal.accepted):
                return Ending(Status.stalled, reason)


class _Path:
    """A barrier problem, shifted or not, and the rules by which its parameters change."""

    def __init__(self, method: InteriorPoint, start: Point) -> None:
        self._method, self._steps = method, 0
        self._scale, self._sizes = _objective_size(start), block_sizes(start)
        self._abyss = start.f - 1e12 * max(self._scale, abs(start.f))
        self._shift_history: list[float] = []
        self._objectives: list[float] = []
        mu = method.mu0 * self._scale / max(start.cone.degree, 1)
        shortfalls = -start.smallest_eigenvalues
        shifted = shortfalls > -method.margin * self._sizes
        self.elastic: Elastic | None = None
        if shifted.any():
            shifts = shifted * np.maximum(shortfalls, 0.1 * self._sizes)
            self.elastic = Elastic(start.model, shifts, False, 1.0, method.rho0 * method.mu0 * self._scale)
            if method.relative and not start.model.affine and (K := coupling(start, shifts)).nnz:
                self.elastic = RelativeElastic(start, shifts, K, self.elastic.penalty)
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
        before = self.barrier.current
        report, self._steps = self.barrier.step(), self._steps + 1
        if self.elastic and self.barrier.current.point.x[-1] > _LARGEST_SHIFT:
            # The objective gains more from the shift than it pays for it.
            self.barrier.current, report = before, Report(np.inf, 0.0, report.regularisation, False)
            self.elastic.penalty *= 10
            self._reprice(1.0)
        self.current = self.elastic.inner_iterate(self.barrier.current) if self.elastic else self.barrier.current
        return report

    def release(self) -> None:
        """A solution may need the part of the feasible blocks that `keep` holds in reserve."""
        if self.elastic and self.elastic.reserve.any():
            self.elastic.reserve = 0 * self.elastic.reserve
            self._reprice(1.0)

    def update(self, report: Report, size: float, accepted: bool) -> str | None:
        """Change the parameters after a step, or give the reason why the path ends."""
        barrier, centred = self.barrier, report.decrement <= _CENTRED
        if self.gap < 0.3 * self._method.eps * size and not accepted and self._steps < 8:
            # μ is small enough, and a smaller one would only make it harder to meet the gradient's test.
            centred = report.decrement <= 1e-9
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
        self._objectives = [*self._objectives[-7:], barrier.current.point.f]
        if self._steps >= 8 and self._objectives[0] - self._objectives[-1] > 5 * self.gap and self.gap < 0.01 * size:
            # The objective has much farther to fall than μ suggested, and each step gains only a few μ.
            barrier.set_mu(10 * barrier.mu)
            self._steps = 0
            return None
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


def _standstill(recent: Array, tolerance: float) -> str | None:
    """From the objectives, violations and step lengths of the latest steps."""
    objectives, violations, lengths = recent.T
    if len(lengths) > 15 and lengths[-15:].max() < 1e-8:
        return "The barrier method's line search fails."
    if len(lengths) < _WINDOW or violations[-1] < 0.7 * violations[0]:
        return None
    if np.ptp(objectives) <= tolerance and np.ptp(violations) <= 0.01 * violations[-1]:
        return "The objective has stopped changing, as it does near an optimum that is not attained."
    if violations.min() > 0 and np.median(lengths) < 0.03:
        return "The steps towards feasibility have become very short."
    return None


def _objective_size(point: Point) -> float:
    """How much f changes if every variable changes by its own size, or by 1."""
    reach, model = np.maximum(np.abs(point.x), 1), point.model
    curvature = abs(point.hessian(np.zeros(model.equalities), np.zeros(model.cone.size)))
    return float(np.abs(point.gradient) @ reach + reach @ (curvature @ reach) / 2) or 1.0


def block_sizes(point: Point) -> Array:
    sizes = constraint_sizes(point)[1]
    return np.where(sizes > 0, sizes, 1.0)
