"""The default method, which chooses among the others by the problem's structure and by how they fare.

`plan` lists what it tries from each start, `search` keeps what has been found, and `thresholds` has its numbers.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from nsdp.algorithms.auto.plan import follow_plan
from nsdp.algorithms.auto.restarts import scattered
from nsdp.algorithms.auto.search import Search
from nsdp.algorithms.interior_point.goal import Goal
from nsdp.core.parameters import at_least
from nsdp.model.optimality import OptimalityTest
from nsdp.model.point import Iterate
from nsdp.solving.algorithm import Algorithm, Iterates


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
        outcomes, last = [], start
        others = scattered(start.point, 0 if start.point.model.convex else self.starts - 1, random)
        cold = (Iterate(point, 0 * start.y, 0 * start.z) for point in others)
        for number, own in enumerate(itertools.chain([start], cold)):
            search = Search(own, Goal(test, self.eps), random, self.run_max_iter, self.restarts, self.subproblem)
            for last in follow_plan(search):
                yield last.noting(start=number) if self.starts > 1 else last
            outcomes.append(search.outcome())
        best = min(outcomes, key=lambda outcome: (outcome.standing, outcome.value))
        if best.answer is not last:
            yield best.answer
        return best.ending
