"""Several starts, of which each is followed only until it is clear where it leads. The best is then finished."""

import itertools
import math
from collections import Counter
from collections.abc import Generator, Iterable, Sequence

import numpy as np

from nsdp.algorithms.auto.basins import AGREEMENT, OUTLINE_ITERATIONS, Descent, distinct_optima, seem_all_found
from nsdp.algorithms.auto.plan import WARM
from nsdp.algorithms.auto.search import Search
from nsdp.core.arrays import Array, norm
from nsdp.core.clock import seconds_left
from nsdp.model.base import Model
from nsdp.model.point import Iterate
from nsdp.solving.incumbent import Answer, Rank
from nsdp.solving.result import Starts

# Work is counted in iterations on a tiny problem, which take a few milliseconds each.
_FLOPS_PER_WORK = 2e6  # of an iteration's dense algebra take as long as its overhead
_MODEST_WORK = 100  # under half a second: worth spending even though all starts take one path
_MOST_WORK = 1600  # a few seconds: spent only on starts that part, fail or are long
_ON_ONE_PATH, _BESIDE_FAILURES = 3, 5  # starts, before the modest budget may end the search
_RACING_SHARE = 0.5  # of max_iter and of the time limit; the rest is kept for finishing the best start
_TIE = 1e-5  # of the objective's size: no user would prefer the one value to the other
_FINALISTS = 3  # are finished in turn, until one is solved


class Race:
    """With `open_ended`, it decides by itself how many of the starts to try. They cover the `bounded` variables."""

    def __init__(self, model: Model, open_ended: bool, max_iter: int, bounded: Array) -> None:
        self._bounded, self._has_corners = bounded, bounded.any() and model.cone.scalars > 0
        self._open_ended, self._descents = open_ended, list[Descent]()
        self._iterations, self._most_iterations = 0, _RACING_SHARE * max_iter
        self._seconds_kept = (1 - _RACING_SHARE) * seconds_left()
        flops = (model.size + model.equalities) ** 3 + model.size * sum(order**3 for order in model.cone.orders)
        self._work_per_iteration = 1 + flops / _FLOPS_PER_WORK

    def run(self, searches: Iterable[Search], former: Sequence[Search] = ()) -> Generator[Iterate, None, Answer]:
        """A search from a `former` answer goes first. It has no say in whether the starts agree."""
        self._former = len(former)
        for number, search in enumerate(itertools.chain(former, searches)):
            self._descents.append(descent := Descent(search, number))
            for iterate in descent.rest:
                yield iterate
                self._iterations += 1
                if descent.join(self._descents[self._former : -1]) or self._has_shown_enough(descent, iterate):
                    break
            if self._is_over() or (self._open_ended and (self._is_complete() or self._is_unanimous())):
                break
        was_cut_short = self._open_ended and self._has_feasible and not self._is_complete()
        answers = []
        for descent in self._finalists():
            yield from descent.rest
            answers.append(descent.search.answer())
            if answers[-1].rank <= Rank.nearly_solved:
                break
        best = min(answers, key=Answer.order)
        agreed = max(len(self._agreeing(best.iterate.point.f)), 1) if best.rank <= Rank.feasible else 0
        ending = best.ending._replace(
            starts=Starts(len(self._descents), agreed),
            starts_were_alike=agreed > 1 and self._were_alike(best.iterate),
            starts_were_cut_short=was_cut_short,
        )
        return best._replace(ending=ending)

    def _were_alike(self, answer: Iterate) -> bool:
        """Whether some variable in which the model is curved had all its starts near one value."""
        were_spread = any(descent.search.method is WARM for descent in self._descents)
        if not were_spread or answer.point.model.structure.hessian_is_expensive:
            return True
        return bool(np.any(abs(answer.hessian) @ ~self._bounded))

    @property
    def _leader(self) -> Descent:
        return min(self._descents, key=lambda descent: descent.value)

    @property
    def _has_feasible(self) -> bool:
        return self._leader.value < math.inf

    @property
    def _work(self) -> float:
        return self._iterations * self._work_per_iteration

    def _agreeing(self, value: float, tolerance: float = AGREEMENT) -> list[Descent]:
        margin = tolerance * self._leader.size
        return [descent for descent in self._descents if abs(descent.value - value) <= margin]

    def _has_shown_enough(self, descent: Descent, latest: Iterate) -> bool:
        """Whether it has arrived, is far above the best start, or is above it and slow to become feasible."""
        search = descent.search
        if descent.has_arrived or search.iterations >= OUTLINE_ITERATIONS or (self._has_feasible and self._is_over()):
            return True
        if not search.feasible and search.iterations > OUTLINE_ITERATIONS / 3:
            return latest.point.f > self._leader.value
        return descent.lowest > self._leader.value

    def _is_over(self) -> bool:
        spent = self._open_ended and self._work > _MOST_WORK
        return spent or self._iterations > self._most_iterations or seconds_left() < self._seconds_kept

    def _is_complete(self) -> bool:
        """Whether the objective is constant, or the stopping rule expects no further optimum."""
        if not (best := self._leader.search.feasible):
            return False
        feasible = sum(descent.value < math.inf for descent in self._descents[self._former :])
        return best.point.is_level or seem_all_found(feasible, distinct_optima(self._descents))

    def _is_unanimous(self) -> bool:
        """Whether the modest budget is spent on starts that took one path. Equal values alone may be a symmetry's."""
        if self._has_corners:  # other optima hide there, and the first few starts do not reach them
            return False
        cold = self._descents[self._former :]
        together = 1 + max(Counter(each.joined for each in cold if each.joined).values(), default=0)
        needed = _ON_ONE_PATH if all(each.value < math.inf for each in cold) else _BESIDE_FAILURES
        return self._work > _MODEST_WORK and together >= needed and distinct_optima(self._descents) == 1

    def _finalists(self) -> list[Descent]:
        """The starts to finish: the lowest, and of equals the smaller; if none is feasible, the first."""
        if not self._has_feasible:
            return self._descents[:1]
        tied = (descent for descent in self._agreeing(self._leader.value, _TIE) if not descent.joined)
        first = min(tied, key=lambda descent: norm(descent.search.answer().iterate.point.x))
        others = sorted((d for d in self._descents if d is not first and d.search.feasible), key=lambda d: d.value)
        return [first, *others][:_FINALISTS]
