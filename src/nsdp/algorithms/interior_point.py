"""A primal-dual interior-point method with the exact Hessian.

It follows the minimisers of the barrier problem as μ falls, with the steps of `Barrier`. Blocks that are not strictly
feasible at the start are shifted by t ≥ 0 at the price ρ t, and the shift is dropped as soon as the iterate can do
without it. While it cannot, ρ rises, and μ with it: a barrier that stays strong keeps the iterates away from the
corners in which the violation has its local minima.
"""

from dataclasses import dataclass

import numpy as np

from nsdp.algorithms.barrier import Barrier, K, Report
from nsdp.algorithms.base import Algorithm, Ending, Iterates
from nsdp.algorithms.goal import Goal
from nsdp.algorithms.result import Status
from nsdp.core.arrays import Array
from nsdp.core.parameters import at_least, between, checked, positive
from nsdp.model.elastic import Elastic
from nsdp.model.optimality import OptimalityTest, constraint_sizes
from nsdp.model.point import Iterate, Point

_CENTRED = K("CENTRE", 3.0)  # the Newton decrement at which μ or ρ may change
_PATIENCE = K("PATIENCE", 25)  # steps, after which ρ rises even so


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(Algorithm):
    name = "interior_point"
    ends_itself = True

    max_iter: int = at_least(0, 1000)
    mu0: float = positive(K("MU0", 0.1))
    rho0: float = positive(K("RHO0", 30.0))
    mu_reduction: float = between(0, 1, K("RED", 0.2))
    mu_growth: float = at_least(1, K("MUG", 5.0))
    rho_growth: float = between(1, np.inf, K("RHOG", 10.0))
    keep: float = checked(K("KEEP", 0), lambda value: 0 <= value < 1, "at least 0 and below 1")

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
            yield current.noting(phase=phase, **notes, dec=report.decrement, rho=path.elastic.penalty if path.elastic else path.barrier.rho)
            if path.gap <= 1e-3 * size:
                goal.offer(current)
                if goal.done:
                    return Ending(Status.stalled, "The barrier method has converged.")
                path.release()
            failures = failures + 1 if report.length < 1e-8 else 0
            if failures > 8:
                return Ending(Status.stalled, "The barrier method's line search fails.")
            if reason := path.update(report, floor=1e-7 * self.eps * size):
                return Ending(Status.stalled, reason)


class _Path:
    """A barrier problem, shifted or not, and the rules by which its parameters change."""

    def __init__(self, method: InteriorPoint, start: Point) -> None:
        self._method, self._steps = method, 0
        self._scale, self._sizes = _objective_size(start), block_sizes(start)
        self._shift_history: list[float] = []
        mu = method.mu0 * self._scale / max(start.cone.degree, 1)
        shortfalls = -start.smallest_eigenvalues
        shifted = shortfalls > -1e-9 * self._sizes
        self.elastic: Elastic | None = None
        if shifted.any():
            shifts = shifted * np.maximum(shortfalls, K("SZ", 0.1) * self._sizes)
            self.elastic = Elastic(start.model, shifts, False, 1.0, method.rho0 * method.mu0 * self._scale)
            self.elastic.reserve = method.keep * start.c * ~shifted[start.cone.block_of]
            sizes = np.append(1e3, np.maximum(self._sizes, K("SS", 0) * shifts))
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

    def update(self, report: Report, floor: float) -> str | None:
        """Change the parameters after a step, or give the reason why the path ends."""
        barrier, centred = self.barrier, report.decrement <= _CENTRED
        if self.elastic:
            t = barrier.current.point.x[-1]
            if self.elastic.is_idle(barrier.current.point):
                return self._drop_shift()
            # On the central path t ρ is about μ, unless the constraints lean on the shift.
            if (centred or self._steps >= _PATIENCE) and t * self.elastic.penalty > 3 * barrier.mu:
                return self._raise_penalty(self.elastic, t)
        if centred and report.inconsistent:
            barrier.rho *= 10
            if barrier.rho > 1e14 * max(self._scale, barrier.mu):
                return "The equalities stay violated however high the penalty."
        elif centred:
            if barrier.mu * max(self.current.point.cone.degree, 1) < floor:
                return "μ has reached the rounding level."
            easy = self._steps == 1 and report.length == 1
            barrier.set_mu(barrier.mu * self._method.mu_reduction ** (2 if easy else 1))
            self._steps = 0
        return None

    def _drop_shift(self) -> None:
        point, old = self.current.point, self.barrier
        self.barrier = Barrier(point, old.mu, max(self._scale, old.mu), np.maximum(self._sizes, block_sizes(point)) if K("RS", 1) else old._sizes[1:])
        self.barrier.current, self.elastic, self._steps = self.current, None, 0

    def _raise_penalty(self, elastic: Elastic, t: float) -> str | None:
        history, method = self._shift_history, self._method
        history.append(t)
        if len(history) > 30 or (len(history) > 3 and 0.9 < t / history[-3] < 1.1):
            return "The constraints stay violated however high the penalty."
        elastic.penalty *= method.rho_growth
        self.barrier.rho *= method.mu_growth
        self.barrier.set_mu(self.barrier.mu * (method.mu_growth if t > K("TG", 1e-6) else 1))
        self._reprice(method.rho_growth)
        self._steps = 0
        return None

    def _reprice(self, factor: float) -> None:
        old = self.barrier.current
        self.barrier.current = Iterate(Point(old.point.model, old.point.x), factor * old.y, factor * old.z)


def _objective_size(point: Point) -> float:
    """How much f changes if every variable changes by its own size, or by 1."""
    reach, model = np.maximum(np.abs(point.x), 1), point.model
    curvature = abs(point.hessian(np.zeros(model.equalities), np.zeros(model.cone.size)))
    return float(np.abs(point.gradient) @ reach + reach @ (curvature @ reach) / 2) or 1.0


def block_sizes(point: Point) -> Array:
    sizes = constraint_sizes(point)[1]
    return np.where(sizes > 0, sizes, 1.0)
