"""When `auto` and `interior_point` may stop, and which of their iterates is the best answer."""

from collections.abc import Iterator

import numpy as np

from nsdp.algorithms.interior_point.levelling import Centre, Level
from nsdp.core.arrays import largest
from nsdp.model.optimality import ROUNDING, WRITTEN_ALLOWANCE, OptimalityTest, infeasibility
from nsdp.model.point import Iterate, Point

POLISH = 100  # the scaled error aimed at is ε over this, which gives x one more digit
PROGRESS = 0.7  # a step counts as progress if it leaves less than this share of the distance to that aim
PATIENCE = 4  # steps without progress, after which rounding is taken to be in the way
NEAR_MISS = 1000  # times ε: an answer this close may still be `solved_inaccurate`, and beats a merely feasible one
MOST_SURPLUS = 15  # steps after acceptance; a method that needs more converges too slowly to be worth it


class Goal:
    """An iterate is accepted once its scaled error is at most ε. That pins x down only to about √ε, so a few more
    steps are spent on a smaller error and on absolute residuals of ε, which the units may not allow.
    """

    def __init__(self, test: OptimalityTest, eps: float) -> None:
        self.test, self.eps = test, eps
        self.best: Iterate | None = None
        self.centre: Centre | None = None  # the latest of a barrier run
        self.level: Level | None = None  # an answer that cannot be accepted, but has little left to gain
        self._latest: Iterate | None = None
        self.error = self._distance = np.inf
        self._idle = self._surplus = 0
        self._is_outside = True

    def offer(self, iterate: Iterate) -> None:
        self._latest, error = iterate, self.test.error(iterate)
        if error <= NEAR_MISS * self.eps and self._may_differ_as_written(iterate.point, error):
            error = max(error, max(self.test.written_errors(iterate.point)) / WRITTEN_ALLOWANCE)
        distance = max(POLISH * error, iterate.residual, iterate.trace_residual) if error <= self.eps else np.inf
        self._surplus += self.accepted
        self._idle = 0 if distance < PROGRESS * self._distance or not self.accepted else self._idle + 1
        # A near miss that is feasible is of more use than one that is nearer but violates a constraint.
        is_outside = self.eps < error and (error > NEAR_MISS * self.eps or infeasibility(iterate.point) > self.eps)
        if (distance, is_outside, error) < (self._distance, self._is_outside, self.error):
            self.best, self.error, self._distance, self._is_outside = iterate, error, distance, is_outside

    def _may_differ_as_written(self, point: Point, error: float) -> bool:
        """As it can in a relaxation, or so far out that rounding decides what is feasible."""
        is_far_out = ROUNDING * largest(point.A.data) * largest(point.x) > self.eps
        return is_far_out or (point.model.relaxed and error <= self.eps)

    @property
    def accepted(self) -> bool:
        return self.error <= self.eps

    @property
    def nearly_accepted(self) -> bool:
        return self.error <= NEAR_MISS * self.eps

    @property
    def reached(self) -> bool:
        return self._distance <= self.eps

    @property
    def done(self) -> bool:
        return self.reached or self._idle >= PATIENCE or self._surplus >= MOST_SURPLUS

    def renew(self) -> None:
        """Give another method its own share of patience."""
        self._idle = self._surplus = 0

    def conclusion(self) -> Iterator[Iterate]:
        """The accepted iterate again, or else the level one, if later ones were no better."""
        answer = self.best if self.accepted else self.level.iterate if self.level else None
        if answer and answer is not self._latest:
            yield answer
