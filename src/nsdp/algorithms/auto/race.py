"""Several starts, of which each is followed only until it is clear where it leads. The best is then finished."""

import itertools
import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nsdp.algorithms.auto.plan import VARIETY, follow_plan
from nsdp.algorithms.auto.search import Search
from nsdp.core.arrays import Array, norm
from nsdp.core.clock import seconds_left
from nsdp.model.base import Model
from nsdp.model.point import Iterate
from nsdp.solving.incumbent import Answer, Rank
from nsdp.solving.result import Starts

# Work is counted in iterations on a tiny problem, which take a few milliseconds each.
_FLOPS_PER_WORK = 2e6  # of an iteration's dense algebra take as long as its overhead
_MODEST_WORK = 200  # under a second: worth spending even though most starts agree
_MOST_WORK = 1600  # a few seconds: spent only while they do not
_AGREEING_STARTS = 3  # at the best value, when others ended elsewhere
_RACING_SHARE = 0.5  # of max_iter and of the time limit; the rest is kept for finishing the best start
_OUTLINE_GAP = 1e-4  # of the objective's size: a start is followed until its gap is this small,
_OUTLINE_ITERATIONS = 250  # or for so long
_AGREEMENT = 1e-3  # of that size; ten such gaps
_TIE = 1e-5  # of that size: no user would prefer the one value to the other
_BEATEN = 30  # gaps above the best value; a nonconvex path can fall by many, but seldom by so many
_FINALISTS = 3  # are finished in turn, until one is solved


class _Entrant(NamedTuple):
    search: Search
    rest: Iterator[Iterate]

    @property
    def value(self) -> float:
        return self.search.feasible.point.f if self.search.feasible else math.inf


class Race:
    """With `open_ended`, it decides by itself how many of the starts to try. They cover the `bounded` variables."""

    def __init__(self, model: Model, open_ended: bool, max_iter: int, bounded: Array) -> None:
        self._bounded = bounded
        self._open_ended, self._entrants = open_ended, list[_Entrant]()
        self._iterations, self._most_iterations = 0, _RACING_SHARE * max_iter
        self._seconds_kept = (1 - _RACING_SHARE) * seconds_left()
        flops = (model.size + model.equalities) ** 3 + model.size * sum(order**3 for order in model.cone.orders)
        self._work_per_iteration = 1 + flops / _FLOPS_PER_WORK

    def run(self, searches: Iterable[Search], former: Sequence[Search] = ()) -> Generator[Iterate, None, Answer]:
        """A search from a `former` answer goes first. It has no say in whether the starts agree."""
        self._former = len(former)
        for number, search in enumerate(itertools.chain(former, searches)):
            self._entrants.append(entrant := _Entrant(search, _numbered(follow_plan(search), number)))
            for iterate in entrant.rest:
                yield iterate
                self._iterations += 1
                is_late = self._has_feasible and self._is_over()
                if is_late or _is_outlined(search) or self._is_beaten(search, iterate):
                    break
            if self._is_over() or (self._open_ended and self._has_seen_enough()):
                break
        answers = []
        for entrant in self._finalists():
            yield from entrant.rest
            answers.append(entrant.search.answer())
            if answers[-1].rank <= Rank.nearly_solved:
                break
        best = min(answers, key=Answer.order)
        agreed = max(len(self._agreeing(best.iterate.point.f)), 1) if best.rank <= Rank.feasible else 0
        starts, were_alike = Starts(len(self._entrants), agreed), agreed > 1 and self._were_alike(best.iterate)
        return best._replace(ending=best.ending._replace(starts=starts, starts_were_alike=were_alike))

    def _were_alike(self, answer: Iterate) -> bool:
        """Whether some variable in which the model is curved had all its starts near one value."""
        if (
            not any(entrant.search.is_spread for entrant in self._entrants)
            or answer.point.model.structure.hessian_is_expensive
        ):
            return True
        return bool(np.any(abs(answer.hessian) @ ~self._bounded))

    @property
    def _leader(self) -> _Entrant:
        return min(self._entrants, key=lambda entrant: entrant.value)

    @property
    def _has_feasible(self) -> bool:
        return self._leader.value < math.inf

    @property
    def _work(self) -> float:
        return self._iterations * self._work_per_iteration

    def _agreeing(self, value: float, tolerance: float = _AGREEMENT) -> list[_Entrant]:
        search = self._leader.search
        margin = tolerance * search.incumbent.test.objective_scale(search.feasible.point) if search.feasible else 0.0
        return [entrant for entrant in self._entrants if abs(entrant.value - value) <= margin]

    def _is_beaten(self, search: Search, latest: Iterate) -> bool:
        """Whether it is far above the best start, or is above it and slow to become feasible."""
        if not search.feasible and search.iterations > _OUTLINE_ITERATIONS / 3:
            return latest.point.f > self._leader.value
        centre = search.centre
        return bool(centre and centre.iterate.point.f - _BEATEN * centre.gap > self._leader.value)

    def _is_over(self) -> bool:
        spent = self._open_ended and self._work > _MOST_WORK
        return spent or self._iterations > self._most_iterations or seconds_left() < self._seconds_kept

    def _has_seen_enough(self) -> bool:
        if not (best := self._leader.search.feasible):
            return False
        if best.point.is_level:
            return True
        cold = self._entrants[self._former :]
        agreed = sum(any(entrant is own for own in cold) for entrant in self._agreeing(best.point.f))
        if self._work <= _MODEST_WORK:
            kinds = sum(not entrant.search.is_spread for entrant in cold)
            return agreed == len(cold) and kinds > len(VARIETY)  # one of each; more would hardly differ
        return agreed >= _AGREEING_STARTS or agreed == len(cold) > 1

    def _finalists(self) -> list[_Entrant]:
        """The starts to finish: the lowest, and of equals the smaller; if none is feasible, the first."""
        if not self._has_feasible:
            return self._entrants[:1]
        tied = self._agreeing(self._leader.value, _TIE)
        first = min(tied, key=lambda entrant: norm(entrant.search.answer().iterate.point.x))
        others = sorted((e for e in self._entrants if e is not first and e.search.feasible), key=lambda e: e.value)
        return [first, *others][:_FINALISTS]


def _is_outlined(search: Search) -> bool:
    """Whether the first run has shown where the start leads."""
    centre, scale = search.centre, search.incumbent.test.objective_scale
    near = centre and centre.gap <= _OUTLINE_GAP * scale(centre.iterate.point)
    return bool(near or search.barrier_runs or search.iterations >= _OUTLINE_ITERATIONS)


def _numbered(iterates: Iterator[Iterate], number: int) -> Iterator[Iterate]:
    return (iterate.noting(start=number) for iterate in iterates)
