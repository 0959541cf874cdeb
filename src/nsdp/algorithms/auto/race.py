"""Several starts, of which each is followed only until it is clear where it leads. The best is then finished."""

import itertools
import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import NamedTuple

from nsdp.algorithms.auto import thresholds
from nsdp.algorithms.auto.plan import follow_plan
from nsdp.algorithms.auto.search import Outcome, Search, Standing
from nsdp.core.arrays import norm
from nsdp.core.clock import seconds_left
from nsdp.model.base import Model
from nsdp.model.point import Iterate
from nsdp.solving.result import Starts


class _Entrant(NamedTuple):
    search: Search
    rest: Iterator[Iterate]

    @property
    def value(self) -> float:
        return self.search.feasible.point.f if self.search.feasible else math.inf


class Race:
    """With `open_ended`, it decides by itself how many of the starts to try."""

    def __init__(self, model: Model, open_ended: bool, max_iter: int) -> None:
        self._open_ended, self._entrants = open_ended, list[_Entrant]()
        self._iterations, self._most_iterations = 0, thresholds.RACING_SHARE * max_iter
        self._seconds_kept = (1 - thresholds.RACING_SHARE) * seconds_left()
        flops = (model.size + model.equalities) ** 3 + model.size * sum(order**3 for order in model.cone.orders)
        self._work_per_iteration = 1 + flops / thresholds.FLOPS_PER_WORK

    def run(self, searches: Iterable[Search], former: Sequence[Search] = ()) -> Generator[Iterate, None, Outcome]:
        """A search from a `former` answer goes first. It has no say in whether the starts agree."""
        self._former = len(former)
        for number, search in enumerate(itertools.chain(former, searches)):
            self._entrants.append(entrant := _Entrant(search, _numbered(follow_plan(search), number)))
            for iterate in entrant.rest:
                yield iterate
                self._iterations += 1
                if search.outlined or self._is_beaten(search) or (self._has_feasible and self._is_over()):
                    break
            if self._is_over() or (self._open_ended and self._has_seen_enough()):
                break
        outcomes = []
        for entrant in self._finalists():
            yield from entrant.rest
            outcomes.append(entrant.search.outcome())
            if outcomes[-1].standing <= Standing.nearly_solved:
                break
        best = min(outcomes, key=lambda outcome: (outcome.standing, outcome.value))
        agreed = max(len(self._agreeing(best.answer.point.f)), 1) if best.standing <= Standing.feasible else 0
        return best._replace(ending=best.ending._replace(starts=Starts(len(self._entrants), agreed)))

    @property
    def _leader(self) -> _Entrant:
        return min(self._entrants, key=lambda entrant: entrant.value)

    @property
    def _has_feasible(self) -> bool:
        return self._leader.value < math.inf

    @property
    def _work(self) -> float:
        return self._iterations * self._work_per_iteration

    def _agreeing(self, value: float, tolerance: float = thresholds.AGREEMENT) -> list[_Entrant]:
        search = self._leader.search
        margin = tolerance * search.goal.test.objective_scale(search.feasible.point) if search.feasible else 0.0
        return [entrant for entrant in self._entrants if abs(entrant.value - value) <= margin]

    def _is_beaten(self, search: Search) -> bool:
        centre = search.goal.centre
        return bool(centre and centre.iterate.point.f - thresholds.BEATEN * centre.gap > self._leader.value)

    def _is_over(self) -> bool:
        spent = self._open_ended and self._work > thresholds.MOST_WORK
        return spent or self._iterations > self._most_iterations or seconds_left() < self._seconds_kept

    def _has_seen_enough(self) -> bool:
        if not (best := self._leader.search.feasible):
            return False
        if best.point.is_level:
            return True
        cold = self._entrants[self._former :]
        agreed = sum(any(entrant is own for own in cold) for entrant in self._agreeing(best.point.f))
        if self._work <= thresholds.MODEST_WORK:
            return agreed == len(cold) >= thresholds.UNANIMOUS_STARTS
        return agreed >= thresholds.AGREEING_STARTS or agreed == len(cold) > 1

    def _finalists(self) -> list[_Entrant]:
        """The best first, and of equally good points the smaller. Without a feasible one, the first start goes on."""
        if not self._has_feasible:
            return self._entrants[:1]
        tied = self._agreeing(self._leader.value, thresholds.TIE)
        first = min(tied, key=lambda entrant: norm(entrant.search.outcome().answer.point.x))
        others = sorted((e for e in self._entrants if e is not first and e.search.feasible), key=lambda e: e.value)
        return [first, *others][: thresholds.FINALISTS]


def _numbered(iterates: Iterator[Iterate], number: int) -> Iterator[Iterate]:
    return (iterate.noting(start=number) for iterate in iterates)
