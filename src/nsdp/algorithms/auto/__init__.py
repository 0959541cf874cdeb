"""The default method, which chooses among the others by the problem's structure and by how they fare.

`plan` lists what it tries from a start, `search` holds the state of that, and `race` compares several starts.
"""

import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nsdp.algorithms.auto.plan import follow_plan
from nsdp.algorithms.auto.race import Race
from nsdp.algorithms.auto.region import Region
from nsdp.algorithms.auto.restarts import scattered
from nsdp.algorithms.auto.search import Search
from nsdp.algorithms.interior_point.forms import cheapest_form
from nsdp.core.parameters import at_least
from nsdp.model.optimality import OptimalityTest
from nsdp.model.point import Iterate, Point
from nsdp.solving.algorithm import Algorithm, Iterates
from nsdp.solving.incumbent import Answer, Incumbent

_MOST_STARTS = 30  # an optimum that one start in ten leads to is then found 19 times in 20


@dataclass(frozen=True, kw_only=True)
class Auto(Algorithm):
    name = "auto"
    takes_digits = False
    ends_itself = stays_inside = True

    max_iter: int = at_least(0, 100_000)
    run_max_iter: int = at_least(1, 1000)
    restarts: int = at_least(0, 12)
    starts: int | None = at_least(1, None)
    seed: int = at_least(0, 0)

    def reformulated(self, start: Iterate) -> Iterate:
        return cheapest_form(start)

    def measure(self, iterate: Iterate, test: OptimalityTest) -> float:
        return test.error(iterate)

    def iterates(self, start: Iterate) -> Iterates:
        test, random = OptimalityTest(start.point), np.random.default_rng(self.seed)
        last = start.noting(phase="start")
        yield last

        def search(own: Iterate, number: int) -> Search:
            return Search(
                own, number, Incumbent(own, test, self.eps), random, self.run_max_iter, self.restarts, self.subproblem
            )

        first, model = search(start, 0), start.point.model
        if (count := self._count(first)) == 1:
            steps = _alone(first)
        else:
            former = [first] if model.structure.start_is_ours and model.structure.cold_start is not None else []
            centre = (
                Point(model, model.structure.cold_start)
                if former and model.structure.cold_start is not None
                else start.point
            )
            region = Region(centre)

            def cold() -> Iterator[Search]:
                """After the first, every second start is from the region, for as long as that has any."""
                yield search(Iterate(centre, 0 * start.y, 0 * start.z), 0) if former else first
                spread = region.starts(np.random.default_rng(self.seed))
                for number, near in enumerate(scattered(centre, count - 1 - len(former), random), 1):
                    if far := next(spread, None):
                        yield replace(search(Iterate(far, 0 * start.y, 0 * start.z), number), is_spread=True)
                    yield search(Iterate(near, 0 * start.y, 0 * start.z), number)

            race = Race(model, self.starts is None, self.max_iter, region.bounded)
            steps = race.run(itertools.islice(cold(), count - len(former)), former)
        while True:
            try:
                last = next(steps)
            except StopIteration as stop:
                if stop.value.iterate is not last:
                    yield stop.value.iterate
                return stop.value.ending
            yield last

    def _count(self, first: Search) -> int:
        """The most starts to try."""
        model = first.model
        if model.convex:
            return 1
        if self.starts:
            return self.starts
        ours = model.structure.start_is_ours and (model.structure.cold_start is not None or not first.warm)
        return _MOST_STARTS if ours and not first.huge else 1


def _alone(search: Search) -> Generator[Iterate, None, Answer]:
    yield from follow_plan(search)
    return search.answer()
