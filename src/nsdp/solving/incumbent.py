"""The best answer so far. Every ranking of answers, within a run, between starts and at a limit, is made here."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from nsdp.core.arrays import largest
from nsdp.model.optimality import LOOSEST_INACCURATE, OptimalityTest, infeasibility, is_close
from nsdp.model.point import Iterate
from nsdp.solving.algorithm import Ending
from nsdp.solving.result import Status
from nsdp.solving.verdict import FRITZ_JOHN, is_fritz_john

POLISH = 100  # the scaled error aimed at is ε over this, which gives x one more digit
PROGRESS = 0.7  # a step counts as progress if it leaves less than this share of an error
PATIENCE = 4  # steps without progress, after which rounding is taken to be in the way
_MOST_SURPLUS = 15  # steps after acceptance; a method that needs more converges too slowly to be worth it
_MAYBE_FEASIBLE = 10  # times ε: above this plain violation the scaled one is not worked out
_DIVERGED = 1e8  # times the objective's gradient: multipliers this large leave the objective no weight


class Rank(IntEnum):
    """The kinds of answer, the best first."""

    settled = auto()
    nearly_solved = auto()
    level_outside = auto()  # of the cone; without multipliers, nothing shows how much that violation has bought
    feasible = auto()
    least_violation = auto()
    nothing = auto()


class Finding(NamedTuple):
    """An iterate about which a method has something to say that the iterate does not show by itself."""

    iterate: Iterate
    ending: Ending


class Answer(NamedTuple):
    rank: Rank
    value: float  # the objective or the violation, by which answers of equal rank are compared
    iterate: Iterate
    ending: Ending

    def order(self) -> tuple[Rank, float]:
        return self.rank, self.value


class Incumbent:
    """`note` every iterate, which is cheap, and `offer` those that may be near a solution to the test for `solved`.

    An iterate is accepted once its scaled error is at most ε. That pins x down only to about √ε, so a few more steps
    are spent on a smaller error and on absolute residuals of ε, which the units may not allow.
    """

    def __init__(self, start: Iterate, test: OptimalityTest, eps: float) -> None:
        self.model, self.test, self.eps = start.point.model, test, eps
        self.best: Iterate | None = None  # of those that were offered
        self.error = self._distance = np.inf  # its scaled error, and how far it is from the further digits
        self.feasible: Iterate | None = None  # with the least objective
        self.least_violated = self._least_residual = start
        self.level: Finding | None = None  # near an optimum that is not attained
        self.proof: Finding | None = None  # that there is no solution
        self.minimal_violation: Finding | None = None  # a positive local minimum of the violation
        self._singular: Iterate | None = None  # the Fritz John point with the least objective
        self._is_outside, self._idle, self._surplus = True, 0, 0

    def note(self, iterate: Iterate) -> None:
        point = iterate.point
        self.least_violated = min(self.least_violated, iterate, key=lambda other: other.point.violation)
        if self.feasible is None:
            self._least_residual = min(iterate, self._least_residual, key=lambda other: other.trace_residual)
        lower = self.feasible is None or point.f <= self.feasible.point.f
        if lower and point.violation <= _MAYBE_FEASIBLE * self.eps and infeasibility(point) <= self.eps:
            self.feasible = iterate
            if iterate.multiplier_norm > _DIVERGED * largest(point.gradient) and is_fritz_john(iterate, 1 / _DIVERGED):
                self._singular = iterate

    def offer(self, iterate: Iterate) -> None:
        error = self.test.checked_error(iterate, self.eps)
        distance = max(POLISH * error, iterate.residual, iterate.trace_residual) if error <= self.eps else np.inf
        self._surplus += self.accepted
        self._idle = 0 if distance < PROGRESS * self._distance or not self.accepted else self._idle + 1
        # A near miss that is feasible is of more use than a nearer one that violates a constraint.
        is_outside = error > self.eps and not (is_close(error, self.eps) and infeasibility(iterate.point) <= self.eps)
        if (distance, is_outside, error) < (self._distance, self._is_outside, self.error):
            self.best, self.error, self._distance, self._is_outside = iterate, error, distance, is_outside

    @property
    def accepted(self) -> bool:
        return self.error <= self.eps

    @property
    def nearly_accepted(self) -> bool:
        return is_close(self.error, self.eps)

    @property
    def polished(self) -> bool:
        return self._distance <= self.eps

    @property
    def done(self) -> bool:
        """Whether the present method has reached the further digits, or is not going to."""
        return self.polished or self._idle >= PATIENCE or self._surplus >= _MOST_SURPLUS

    def renew(self) -> None:
        """Give another method its own share of patience."""
        self._idle = self._surplus = 0

    @property
    def so_far(self) -> Iterate:
        """What to return at a limit: the feasible point with the least objective, or else the least residual."""
        return self.feasible or self._least_residual

    def answer(self, reason: str) -> Answer:
        """`reason` says why the last method ended."""
        stalled = Ending(Status.stalled, reason)
        if self.proof:
            return Answer(Rank.settled, 0.0, *self.proof)
        if self.best and (self.accepted if self.level else self.nearly_accepted):
            return Answer(Rank.settled if self.accepted else Rank.nearly_solved, self.best.point.f, self.best, stalled)
        if self.feasible and self._singular and not self._has_seen_better_than(self._singular, self.eps):
            return Answer(Rank.feasible, self.feasible.point.f, self._singular, FRITZ_JOHN)
        # A restart can level off far above a point of an earlier run, which refutes that little is left to gain.
        if self.level and not self._has_seen_better_than(self.level.iterate, LOOSEST_INACCURATE, strictly=True):
            point = self.level.iterate.point
            if is_fritz_john(self.level.iterate, self.eps):
                return Answer(Rank.nearly_solved, point.f, self.level.iterate, FRITZ_JOHN)
            return Answer(Rank.level_outside if point.cone_violation else Rank.nearly_solved, point.f, *self.level)
        if self.feasible:
            return Answer(Rank.feasible, self.feasible.point.f, self.feasible, stalled)
        if self.minimal_violation and infeasibility(self.least_violated.point) > self.eps:
            return Answer(Rank.least_violation, self.minimal_violation.iterate.point.violation, *self.minimal_violation)
        return Answer(Rank.nothing, self.least_violated.point.violation, self.least_violated, stalled)

    def _has_seen_better_than(self, other: Iterate, margin: float, strictly: bool = False) -> bool:
        """By that share of the objective's size, and if `strictly`, inside the cone."""
        if self.feasible is None or (strictly and self.feasible.point.cone_violation):
            return False
        return self.feasible.point.f < other.point.f - margin * self.test.objective_scale(other.point)
