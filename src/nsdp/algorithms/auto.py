"""The default method, which chooses among the others by the problem's structure and by how they fare.

1. Given multipliers, stabilised local steps go first: after a small change of the data they are all that is needed.
2. A convex quadratic or linear program goes to the subproblem solver that suits its structure.
3. Everything else, and whatever those leave unsolved, goes to `interior_point`, if need be from several other starts.
4. If no run is feasible, the violation is minimised. That gives either a feasible start or the verdict,
   which on a convex problem needs a certificate.
5. Stabilised local steps finish a run that ends close to a solution.
"""

import contextlib
import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from nsdp.algorithms.base import Algorithm, Ending, Iterates
from nsdp.algorithms.goal import Goal
from nsdp.algorithms.inexact_alm import InexactAlm
from nsdp.algorithms.interior_point import InteriorPoint
from nsdp.algorithms.local import finishing_iterates
from nsdp.algorithms.proofs import prove_infeasible, prove_unbounded
from nsdp.algorithms.quadratic_path import quadratic_iterates
from nsdp.algorithms.restarts import restart, scattered
from nsdp.algorithms.restoration import Restored, restore
from nsdp.algorithms.result import Status
from nsdp.algorithms.verdict import FRITZ_JOHN, is_fritz_john
from nsdp.core.arrays import largest
from nsdp.core.errors import EvaluationError, SubproblemError
from nsdp.core.parameters import at_least
from nsdp.model.optimality import OptimalityTest, infeasibility
from nsdp.model.point import Iterate, Point
from nsdp.model.quadratic import QuadraticModel
from nsdp.subproblems.cost import too_large_to_factor

_LOCAL_UNKNOWNS = 750  # a local step factors a dense matrix of this order several times
_FACTORED_VARIABLES = 6000
_WILD_START = 1e3  # times the size and the residual of the start that a convex model would have by itself
_BREAKDOWNS = (np.linalg.LinAlgError, EvaluationError, SubproblemError)

_WARM = InteriorPoint(mu0=1e-3, rho0=3e3, margin=1e-6)  # stays near a former solution
_FIRM = InteriorPoint(mu0=1e-3, rho0=1e6, margin=1e-6, relative=False)  # puts feasibility first
_GENTLE = InteriorPoint(mu0=1.0, rho0=1.0, rho_growth=2.5)  # follows the path in smaller steps
_DEEP = InteriorPoint(mu0=1.0, rho0=3.0, rho_growth=10.0, relative=False, keep=0.9)  # where no relative shift fits
_LOOSE = InteriorPoint(margin=np.inf)  # lets the equalities pull the iterate through the cone's boundary


@dataclass(frozen=True, kw_only=True)
class Auto(Algorithm):
    name = "auto"
    ends_itself = True

    max_iter: int = at_least(0, 100_000)
    run_max_iter: int = at_least(1, 500)
    restarts: int = at_least(0, 12)
    starts: int = at_least(1, 1)
    seed: int = at_least(0, 0)

    def measure(self, iterate: Iterate, test: OptimalityTest) -> float:
        return test.error(iterate)

    def iterates(self, start: Iterate) -> Iterates:
        test, random = OptimalityTest(start.point), np.random.default_rng(self.seed)
        yield start.noting(phase="start")
        searches, last = [], start
        others = scattered(start.point, 0 if start.point.model.convex else self.starts - 1, random)
        cold = (Iterate(point, 0 * start.y, 0 * start.z) for point in others)
        for number, own in enumerate(itertools.chain([start], cold)):
            searches.append(_Search(self, own, test, random))
            for last in searches[-1].iterates():
                yield last.noting(start=number) if self.starts > 1 else last
        _, answer, ending = min((search.outcome() for search in searches), key=lambda outcome: outcome[0])
        if answer is not last:
            yield answer
        return ending


class _Search:
    """All that is tried from one start."""

    def __init__(self, method: Auto, start: Iterate, test: OptimalityTest, random: np.random.Generator) -> None:
        self.method, self.start, self.random = method, start, random
        self.goal = Goal(test, method.eps)
        self.feasible: Iterate | None = None  # with the least objective
        self.singular: Iterate | None = None  # the same among the Fritz John points
        self.least_violated, self.restored = start, list[Restored]()
        self.proof: tuple[Iterate, Ending] | None = None  # of a convex problem
        self.reason = "No method converged."

    def iterates(self) -> Iterator[Iterate]:
        start, model, goal = self.start, self.start.point.model, self.goal
        warm = bool(start.y.any() or start.z.any())
        if warm:
            goal.offer(start)
            yield from self._local(start)
        if not goal.accepted and isinstance(model, QuadraticModel) and model.convex:
            yield from self._run(quadratic_iterates(start, goal, self.method.subproblem))
            yield from self._finish()
            if not goal.accepted and not self.feasible and not self._huge():
                yield from self._restore(start.point, 300)
            self._seek_proof()
            if self.proof:
                return
        if not goal.accepted and self._huge():
            yield from self._run(self._watched(InexactAlm(eps=self.method.eps).iterates(start), "multipliers"))
        elif not goal.accepted:
            yield from self._barrier_runs(warm)

    def _barrier_runs(self, warm: bool) -> Iterator[Iterate]:
        start, eps, model = self.start.point, self.method.eps, self.start.point.model
        restarts = min(self.method.restarts, 1) if model.convex else self.method.restarts
        ladder = (_LOOSE if model.equalities else _GENTLE, _DEEP, _GENTLE, _FIRM)
        cold = start if model.cold_start is None else Point(model, model.cold_start)
        cold = cold if cold.usable else start
        if not warm and _is_wild(start, cold):
            start, cold = cold, start
        yield from self._barrier(_WARM if warm else InteriorPoint(), start)
        yield from self._through_restoration(start, 100)
        start = start if warm or self.feasible else cold
        feasible_runs = 0
        for number in range(restarts):
            feasible_runs += self.feasible is not None
            # Restarts are for finding feasible points. A run that found one and still failed is a long one.
            allowed = 1 if self.goal.error > 100 * eps else 0
            if self.goal.accepted or self.proof or feasible_runs > allowed:
                break
            yield from self._barrier(ladder[number % len(ladder)], restart(start, number, self.random))
        yield from self._through_restoration(self.least_violated.point, 300)

    def _through_restoration(self, origin: Point, budget: int) -> Iterator[Iterate]:
        if not self.goal.accepted and not self.feasible and not self.proof:
            yield from self._restore(origin, budget)
            if self.restored and self.restored[-1].feasible:
                yield from self._barrier(_FIRM, self.restored[-1].iterate.point)
        self._seek_proof()

    def _seek_proof(self) -> None:
        """A convex problem that is not solved may be shown unbounded from a feasible point, or else infeasible."""
        if self.goal.accepted or self.proof or not self.start.point.model.convex or self._huge():
            return
        feasible = [self.feasible] if self.feasible else [r.iterate for r in self.restored if r.feasible]
        if feasible and prove_unbounded(feasible[0].point, self.method.eps):
            self.proof = feasible[0], Ending(Status.unbounded, "The objective improves without bound along a ray.")
        elif not feasible:
            tried = [restored.iterate for restored in self.restored[-1:]] or [self.least_violated]
            if refuted := prove_infeasible(tried[0], self.method.eps):
                reason = f"The least violation found is {refuted.point.violation:.6g}."
                self.proof = refuted, Ending(Status.infeasible_stationary, reason)

    def _barrier(self, method: InteriorPoint, point: Point) -> Iterator[Iterate]:
        yield from self._run(method.replace(eps=self.method.eps).follow(point, self.goal))
        yield from self._finish()

    def _restore(self, point: Point, budget: int) -> Iterator[Iterate]:
        with contextlib.suppress(*_BREAKDOWNS):
            self.restored.append((yield from restore(point, self.method.eps, min(self.method.run_max_iter, budget))))

    def _finish(self) -> Iterator[Iterate]:
        if self.goal.best and self.goal.error <= 1e-2:
            yield from self._local(self.goal.best)

    def _local(self, origin: Iterate) -> Iterator[Iterate]:
        model = origin.point.model
        limit = _LOCAL_UNKNOWNS // 3 if self.goal.accepted else _LOCAL_UNKNOWNS
        if not self.goal.reached and model.size + model.equalities + model.cone.size <= limit:
            yield from self._run(self._watched(finishing_iterates(origin), "local"))

    def _watched(self, iterates: Iterator[Iterate], phase: str) -> Iterator[Iterate]:
        for iterate in itertools.islice(iterates, 100):
            yield iterate.noting(phase=phase)
            self.goal.offer(iterate)
            if self.goal.done:
                return

    def _run(self, iterates: Iterator[Iterate]) -> Generator[Iterate, None, None]:
        """One method's iterates, within a budget. Its failure leaves the other methods their turn."""
        self.goal.renew()
        try:
            for _ in range(self.method.run_max_iter):
                iterate = next(iterates)
                yield iterate
                self._note(iterate)
            self.reason = f"No run converged within run_max_iter = {self.method.run_max_iter} iterations."
        except StopIteration as stop:
            self.reason = stop.value.reason if stop.value else self.reason
        except _BREAKDOWNS as error:
            self.reason = f"The last run broke down: {error}."

    def _note(self, iterate: Iterate) -> None:
        point = iterate.point
        self.least_violated = min(self.least_violated, iterate, key=lambda other: other.point.violation)
        if point.violation <= 10 * self.method.eps and (not self.feasible or point.f < self.feasible.point.f):
            self.feasible = iterate if infeasibility(point) <= self.method.eps else self.feasible
        if self.feasible is iterate and iterate.multiplier_norm > 1e8 * largest(point.gradient):
            self.singular = iterate if is_fritz_john(iterate, 1e-8) else self.singular

    def _huge(self) -> bool:
        point = self.start.point
        return too_large_to_factor(point.cone, point.A, _FACTORED_VARIABLES)

    def outcome(self) -> tuple[tuple[int, float], Iterate, Ending]:
        """The answer and its ending, behind a rank by which the starts are compared."""
        goal, stalled = self.goal, Ending(Status.stalled, self.reason)
        if self.proof:
            return (0, 0.0), *self.proof
        if goal.best and goal.error <= 1000 * goal.eps:
            return (0 if goal.accepted else 1, goal.best.point.f), goal.best, stalled
        if self.feasible:
            least = self.feasible.point
            if self.singular and self.singular.point.f <= least.f + goal.eps * goal.test.objective_scale(least):
                return (2, least.f), self.singular, FRITZ_JOHN
            return (2, self.feasible.point.f), self.feasible, stalled
        verdicts = [restored.iterate for restored in self.restored if restored.stationary]
        seen_feasible = infeasibility(self.least_violated.point) <= goal.eps
        if verdicts and not seen_feasible and not any(restored.feasible for restored in self.restored):
            answer = min(verdicts, key=lambda iterate: iterate.point.violation)
            reason = f"The violation has a minimum of {answer.point.violation:.6g}."
            return (3, answer.point.violation), answer, Ending(Status.infeasible_stationary, reason)
        return (4, self.least_violated.point.violation), self.least_violated, stalled


def _is_wild(start: Point, cold: Point) -> bool:
    """Whether a start is so far off that it was hardly meant for this problem."""

    def extent(point: Point) -> float:
        return max(1.0, largest(point.x), largest(point.gradient), largest(point.A.data), point.violation)

    return extent(start) > _WILD_START * extent(cold)
