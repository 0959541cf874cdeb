"""What has been found from one start, and which of it is the answer."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nsdp.algorithms.auto.restoration import Restored
from nsdp.algorithms.auto.thresholds import DIVERGED, MAYBE_FEASIBLE, OUTLINE_GAP, OUTLINE_ITERATIONS
from nsdp.algorithms.interior_point.goal import Goal
from nsdp.algorithms.interior_point.levelling import LEVEL
from nsdp.core.arrays import largest
from nsdp.core.errors import EvaluationError, SubproblemError
from nsdp.linalg.cost import LARGEST_FACTORED, too_large_to_factor
from nsdp.linalg.lyapunov_block import LyapunovBlock
from nsdp.model.optimality import infeasibility
from nsdp.model.point import Iterate, Point
from nsdp.solving.algorithm import Ending
from nsdp.solving.result import Status
from nsdp.solving.verdict import FRITZ_JOHN, is_fritz_john

BREAKDOWNS = (np.linalg.LinAlgError, EvaluationError, SubproblemError)


class Standing(IntEnum):
    """The kinds of answer, the best first."""

    settled = auto()
    nearly_solved = auto()
    level_outside = auto()  # of the cone; without multipliers, nothing shows how much that violation has bought
    feasible = auto()
    least_violation = auto()
    nothing = auto()


class Outcome(NamedTuple):
    standing: Standing
    value: float  # the objective or the violation, by which answers of equal standing are compared
    answer: Iterate
    ending: Ending


@dataclass
class Search:
    start: Iterate
    number: int  # of the start
    goal: Goal
    random: np.random.Generator
    run_max_iter: int
    restarts: int
    subproblem: str

    feasible: Iterate | None = None  # with the least objective
    singular: Iterate | None = None  # the same among the Fritz John points
    restored: list[Restored] = field(default_factory=list)
    proof: tuple[Iterate, Ending] | None = None  # that a convex problem has no solution
    exhausted: bool = False  # rounding has ended the best method, a little short of the goal
    iterations: int = 0
    barrier_runs: int = 0  # that have ended
    reason: str = "No method converged."

    def __post_init__(self) -> None:
        self.model, self.eps, self.least_violated = self.start.point.model, self.goal.eps, self.start

    @property
    def settled(self) -> bool:
        return self.goal.accepted or self.exhausted or self.goal.level is not None or self.proof is not None

    @property
    def outlined(self) -> bool:
        """Whether the first run has shown where the start leads."""
        centre = self.goal.centre
        near = centre and centre.gap <= OUTLINE_GAP * self.goal.test.objective_scale(centre.iterate.point)
        return bool(near or self.barrier_runs or self.iterations >= OUTLINE_ITERATIONS)

    @property
    def warm(self) -> bool:
        return bool(self.start.y.any() or self.start.z.any())

    @cached_property
    def huge(self) -> bool:
        cone, A = self.model.cone, self.start.point.A
        return too_large_to_factor(cone, A, LARGEST_FACTORED) and bool(
            self.model.equalities or not LyapunovBlock.detect(cone, A)
        )

    def run(self, iterates: Iterator[Iterate]) -> Iterator[Iterate]:
        """One method's iterates, within a budget. Its failure leaves the other methods their turn."""
        self.goal.renew()
        try:
            for _ in range(self.run_max_iter):
                iterate = next(iterates)
                yield iterate
                self._note(iterate)
            self.reason = f"No run converged within run_max_iter = {self.run_max_iter} iterations."
        except StopIteration as stop:
            self.reason = stop.value.reason if stop.value else self.reason
        except BREAKDOWNS as error:
            self.reason = f"The last run broke down: {error}."

    def _note(self, iterate: Iterate) -> None:
        point, self.iterations = iterate.point, self.iterations + 1
        self.least_violated = min(self.least_violated, iterate, key=lambda other: other.point.violation)
        lower = self.feasible is None or point.f < self.feasible.point.f
        if lower and point.violation <= MAYBE_FEASIBLE * self.eps and infeasibility(point) <= self.eps:
            self.feasible = iterate
            if iterate.multiplier_norm > DIVERGED * largest(point.gradient) and is_fritz_john(iterate, 1 / DIVERGED):
                self.singular = iterate

    def outcome(self) -> Outcome:
        goal, stalled = self.goal, Ending(Status.stalled, self.reason)
        if self.proof:
            return Outcome(Standing.settled, 0.0, *self.proof)
        if goal.best and (goal.accepted if goal.level else goal.nearly_accepted):
            standing = Standing.settled if goal.accepted else Standing.nearly_solved
            return Outcome(standing, goal.best.point.f, goal.best, stalled)
        if self.feasible and self.singular:
            least = self.feasible.point
            if self.singular.point.f <= least.f + self.eps * goal.test.objective_scale(least):
                return Outcome(Standing.feasible, least.f, self.singular, FRITZ_JOHN)
        if (level := goal.level) and not self._has_seen_better_than(level.iterate.point):
            standing = Standing.level_outside if level.iterate.point.cone_violation else Standing.nearly_solved
            return Outcome(standing, level.iterate.point.f, level.iterate, level.ending())
        if self.feasible:
            return Outcome(Standing.feasible, self.feasible.point.f, self.feasible, stalled)
        if answer := self._least_violation():
            ending = Ending(
                Status.infeasible_stationary, f"The violation has a minimum of {answer.point.violation:.6g}."
            )
            return Outcome(Standing.least_violation, answer.point.violation, answer, ending)
        return Outcome(Standing.nothing, self.least_violated.point.violation, self.least_violated, stalled)

    def _has_seen_better_than(self, point: Point) -> bool:
        """A restart can level off far above a point of an earlier run, which refutes that little is left to gain."""
        if self.feasible is None or self.feasible.point.cone_violation:
            return False
        return self.feasible.point.f < point.f - LEVEL * self.goal.test.objective_scale(point)

    def _least_violation(self) -> Iterate | None:
        """The best minimum of the violation, unless a feasible point has been seen."""
        if any(restored.feasible for restored in self.restored) or infeasibility(self.least_violated.point) <= self.eps:
            return None
        minima = (restored.iterate for restored in self.restored if restored.stationary)
        return min(minima, key=lambda iterate: iterate.point.violation, default=None)
