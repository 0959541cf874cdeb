"""The best feasible point so far, and the local solves that look for a better one."""

import contextlib
import itertools
from collections.abc import Callable

import numpy as np

from nsdp.algorithms.auto import Auto
from nsdp.algorithms.auto.starts import WARM
from nsdp.algorithms.branch_and_bound.feasible import made_feasible
from nsdp.core.arrays import Array
from nsdp.core.clock import TimeUp, keeping_back, seconds_left
from nsdp.core.errors import BREAKDOWNS
from nsdp.model.optimality import OptimalityTest, is_feasible_as_written
from nsdp.model.point import Iterate, Point
from nsdp.solving.algorithm import Iterates
from nsdp.solving.incumbent import Incumbent
from nsdp.solving.verdict import is_unbounded

_FIRST_SHARE = 0.3  # the first search may take this share of the time left
_RESTARTS = 1  # in that search; the tree is the better way to a feasible point that is hard to find
_LOCAL_STEPS = 150  # iterations at most, in a local solve from a relaxation's point
# A relaxation's point may lie on the edge of a domain, so it moves these shares of the way to the start: the first to
# be a candidate itself, the second to start a local solve.
_INWARD = 1e-7, 1e-3


class Incumbents:
    """`value` is the objective as written at `iterate`, signed to be minimised. It is ∞ until a point is feasible.

    A gain below `negligible(value)` is ignored, or else a point without multipliers would displace a solution.
    """

    def __init__(self, start: Iterate, eps: float, negligible: Callable[[float], float]) -> None:
        self._start, self._eps, self._test, self._negligible = start, eps, OptimalityTest(start.point), negligible
        self.iterate, self.value = start, np.inf
        self._offer(start)

    def search(self) -> Iterate | None:
        """Run the default method. If the objective seems unbounded, return the iterate that suggests it."""
        with keeping_back((1 - _FIRST_SHARE) * seconds_left()):
            return self._follow(Auto(eps=self._eps, restarts=_RESTARTS).iterates(self._start), None)

    def search_from(self, guess: Array) -> None:
        """Solve locally from a guess of the user's variables. The auxiliary ones start as at the best point."""
        start, x = self._start, np.append(guess, self.iterate.point.x[len(guess) :])
        itself, point = (Point(start.point.model, x + share * (start.point.x - x)) for share in _INWARD)
        if point.usable:
            method = WARM.replace(eps=self._eps)
            self._follow(method.iterates(Iterate.cold(point)), _LOCAL_STEPS)
        if itself.usable:  # a barrier may be pushed off a sharp minimum, such as that of a root
            self._offer(Iterate.cold(itself))

    def _follow(self, iterates: Iterates, most: int | None) -> Iterate | None:
        seen, last = Incumbent(self._start, self._test, self._eps), self._start
        with contextlib.suppress(TimeUp, *BREAKDOWNS):
            for last in itertools.islice(iterates, most):
                seen.note(last)
                if is_unbounded(last.point, self._start.point, seen.feasible is not None):
                    self._offer(last)
                    return Iterate(last.point, last.y, last.z)
        for iterate in (last, seen.so_far):
            self._offer(iterate)
        return None

    def _offer(self, iterate: Iterate) -> None:
        point = iterate.point
        if self._is_better(point) and (exact := made_feasible(point)) and self._is_better(exact):
            self.iterate, self.value = Iterate(exact, iterate.y, iterate.z), _value(exact)
        elif self.value == np.inf and point.violation < self.iterate.point.violation:
            self.iterate = Iterate(point, iterate.y, iterate.z)

    def _is_better(self, point: Point) -> bool:
        return is_feasible_as_written(point, self._eps) and _value(point) + self._negligible(_value(point)) < self.value


def _value(point: Point) -> float:
    return point.model.structure.sense * point.model.reported(point.written.f)
