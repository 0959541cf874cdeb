"""The best answer so far. Every ranking of answers, within a run, between starts and at a limit, is made here."""

from collections.abc import Callable, Generator
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from nsdp.core.arrays import largest
from nsdp.model.optimality import LOOSEST_INACCURATE, OptimalityTest, infeasibility, is_close
from nsdp.model.point import Iterate, Point
from nsdp.solving.algorithm import Ending, Iterates
from nsdp.solving.result import Status
from nsdp.solving.verdict import FRITZ_JOHN, is_fritz_john

POLISH = 100  # the scaled error aimed at is ε over this, which gives x one more digit
_PROGRESS = 0.7  # a step counts as progress if it leaves less than this share of an error
_MOST_IDLE_STEPS = 4  # without progress, after which rounding is taken to be in the way
_MOST_FURTHER_STEPS = 15  # after acceptance; a method that needs more converges too slowly to be worth it
_MAYBE_FEASIBLE = 10  # times ε: above this plain violation the scaled one is not worked out
_DIVERGED = 1e8  # times the objective's gradient: multipliers this large leave the objective no weight


class Rank(IntEnum):
    """The kinds of answer, the best first."""

    settled = auto()
    nearly_solved = auto()
    nearly_solved_outside = auto()  # the cone; without exact multipliers, we cannot bound what that violation gains
    feasible = auto()
    least_violation = auto()
    nothing = auto()


def _near(iterate: Iterate) -> Rank:
    """The rank of an iterate that is nearly a solution."""
    return Rank.nearly_solved_outside if iterate.point.cone_violation else Rank.nearly_solved


class Centre(NamedTuple):
    """A feasible iterate near the central path. Its gap is in the objective's units."""

    iterate: Iterate
    gap: float

    def upper_value(self) -> float:
        return self.iterate.point.f + self.gap


class Answer(NamedTuple):
    rank: Rank
    value: float  # the objective or the violation, by which answers of equal rank are compared
    iterate: Iterate
    ending: Ending

    def order(self) -> tuple[Rank, float]:
        return self.rank, self.value


def concluding(solve: Callable[[Any, Iterate], Generator[Iterate, None, Answer | Ending]]) -> Callable[..., Iterates]:
    """Let `iterates` return an Answer. If that is an earlier iterate it is yielded again, as the last one is judged."""

    def iterates(self: Any, start: Iterate) -> Iterates:
        steps, last = solve(self, start), None
        try:
            while True:
                yield (last := next(steps))
        except StopIteration as stop:
            answer = stop.value
        if isinstance(answer, Ending):
            return answer
        if answer.iterate is not last:
            yield answer.iterate
        return answer.ending

    return iterates


class Incumbent:
    """`note` every iterate, which is cheap, and `offer` those that may be near a solution to the test for `solved`.

    An iterate is accepted once its scaled error is at most ε. That pins x down only to about √ε, so a few more steps
    are spent on a smaller error and on absolute residuals of ε, which the units may not allow. What an iterate does not
    show by itself is told with the `report` methods. The attributes are only to be read.
    """

    def __init__(self, start: Iterate, test: OptimalityTest, eps: float) -> None:
        self.model, self.test, self.eps = start.point.model, test, eps
        self.best: Iterate | None = None  # of those that were offered
        self.error = self._polish_error = np.inf  # its scaled error, and the one that the further steps aim at
        self.feasible: Iterate | None = None  # with the least objective
        self._least_inside = np.inf  # the least objective of a feasible point that does not violate the cone at all
        self.least_violated = self._least_residual = start
        self.centre: Centre | None = None  # the latest of a barrier run
        self.violation_minimum: Iterate | None = None  # a local minimum of the violation, which is positive
        self._unattained: tuple[Iterate, Ending] | None = None
        self._proof: tuple[Iterate, Ending] | None = None
        self._fritz_john: Iterate | None = None  # with the least objective
        self._is_outside, self._idle_steps, self._further_steps = True, 0, 0

    def note(self, iterate: Iterate) -> None:
        point = iterate.point
        self.least_violated = min(self.least_violated, iterate, key=lambda other: other.point.violation)
        if self.feasible is None:
            self._least_residual = min(iterate, self._least_residual, key=lambda other: other.trace_residual)
        is_lowest = self.feasible is None or point.f <= self.feasible.point.f
        is_lowest_inside = point.f < self._least_inside and not point.cone_violation
        if not ((is_lowest or is_lowest_inside) and self._is_feasible(point)):
            return
        if is_lowest_inside:
            self._least_inside = point.f
        if is_lowest:
            self.feasible = iterate
            if iterate.multiplier_norm > _DIVERGED * largest(point.gradient) and is_fritz_john(iterate, 1 / _DIVERGED):
                self._fritz_john = iterate

    def _is_feasible(self, point: Point) -> bool:
        return point.violation <= _MAYBE_FEASIBLE * self.eps and infeasibility(point) <= self.eps

    def offer(self, iterate: Iterate) -> None:
        error = self.test.checked_error(iterate, self.eps)
        polish_error = max(POLISH * error, iterate.residual, iterate.trace_residual) if error <= self.eps else np.inf
        self._further_steps += self.accepted
        is_idle = self.accepted and not polish_error < _PROGRESS * self._polish_error
        self._idle_steps = self._idle_steps + 1 if is_idle else 0
        # A near miss that is feasible is of more use than a nearer one that violates a constraint.
        is_outside = error > self.eps and not (is_close(error, self.eps) and infeasibility(iterate.point) <= self.eps)
        if (polish_error, is_outside, error) < (self._polish_error, self._is_outside, self.error):
            self.best, self.error, self._polish_error, self._is_outside = iterate, error, polish_error, is_outside

    def report_centre(self, centre: Centre) -> None:
        self.centre = centre

    def report_proof(self, iterate: Iterate, ending: Ending) -> None:
        """The problem is infeasible or unbounded."""
        self._proof = iterate, ending

    def report_violation_minimum(self, iterate: Iterate) -> None:
        self.violation_minimum = min(self.violation_minimum or iterate, iterate, key=lambda each: each.point.violation)

    def report_unattained(self, iterate: Iterate, remaining: float, growing: tuple[str, ...]) -> None:
        """`remaining` is what is left to gain, over the objective's size. `growing` names what has no bound."""
        verb = "grows" if len(growing) == 1 else "grow"
        reason = (
            f"The objective has levelled off, and the optimum seems not to be attained: {' and '.join(growing)} "
            f"still {verb}. The last steps suggest {remaining:.0e} of its size left to gain, which is no bound. "
            "To get an optimum, bound or price what grows, or restate constraints that leave no interior."
        )
        self._unattained = iterate, Ending(Status.stalled, reason, remaining)

    def withdraw_unattained(self) -> None:
        self._unattained = None

    @property
    def accepted(self) -> bool:
        return self.error <= self.eps

    @property
    def nearly_accepted(self) -> bool:
        return is_close(self.error, self.eps)

    @property
    def polished(self) -> bool:
        return self._polish_error <= self.eps

    @property
    def done(self) -> bool:
        """Whether the present method has reached the further digits, or is not going to."""
        return self.polished or self._idle_steps >= _MOST_IDLE_STEPS or self._further_steps >= _MOST_FURTHER_STEPS

    @property
    def is_settled(self) -> bool:
        """Whether no further method needs to be tried."""
        return bool(self.accepted or self._unattained or self._proof)

    def renew(self) -> None:
        """Another method begins, and gets the full number of further steps."""
        self._idle_steps = self._further_steps = 0

    @property
    def so_far(self) -> Iterate:
        """What to return at a limit: the feasible point with the least objective, or else the least residual."""
        return self.feasible or self._least_residual

    def answer(self, reason: str) -> Answer:
        """`reason` says why the last method ended."""
        stalled = Ending(Status.stalled, reason)
        if self._proof:
            return Answer(Rank.settled, 0.0, *self._proof)
        if self.best and (self.accepted if self._unattained else self.nearly_accepted):
            return Answer(Rank.settled if self.accepted else _near(self.best), self.best.point.f, self.best, stalled)
        if self.feasible and self._fritz_john and not self._is_above(self._fritz_john, self.feasible.point.f, self.eps):
            return Answer(Rank.feasible, self.feasible.point.f, self._fritz_john, FRITZ_JOHN)
        # A restart can level off far above a point of an earlier run, which refutes that little is left to gain.
        if self._unattained and not self._is_above(self._unattained[0], self._least_inside, LOOSEST_INACCURATE):
            iterate, ending = self._unattained
            if is_fritz_john(iterate, self.eps):
                return Answer(Rank.nearly_solved, iterate.point.f, iterate, FRITZ_JOHN)
            return Answer(_near(iterate), iterate.point.f, iterate, ending)
        if self.feasible:
            return Answer(Rank.feasible, self.feasible.point.f, self.feasible, stalled)
        if (least := self.violation_minimum) and infeasibility(self.least_violated.point) > self.eps:
            reason = f"The violation has a minimum of {least.point.original.violation:.6g}."
            return Answer(
                Rank.least_violation, least.point.violation, least, Ending(Status.infeasible_stationary, reason)
            )
        return Answer(Rank.nothing, self.least_violated.point.violation, self.least_violated, stalled)

    def _is_above(self, iterate: Iterate, objective: float, margin: float) -> bool:
        """Whether the iterate's objective exceeds that one by this share of its size."""
        return objective < iterate.point.f - margin * self.test.objective_scale(iterate.point)
