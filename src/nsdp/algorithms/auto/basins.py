"""Where a start leads, and how many optima the starts have shown."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nsdp.algorithms.auto.plan import follow_plan
from nsdp.algorithms.auto.search import Search
from nsdp.core.arrays import Array
from nsdp.model.point import Iterate, Point

OUTLINE_ITERATIONS = 250  # a start is followed for so long,
_OUTLINE_GAP = 1e-4  # or until its gap is this share of the objective's size
AGREEMENT = 1e-3  # of that size; ten such gaps
_LEAST_SIZE = 0.01  # of the test's scale, whose floor of 1 would make all small optima look alike
_FALL = 30  # gaps; a nonconvex path can fall by many, but seldom by so many
_JOINED = 0.1  # of max(|x|, 1) in every variable; at twice this distance, one start in 500 went on to a better optimum


class Descent:
    """One start, as far as it has been followed."""

    def __init__(self, search: Search, number: int) -> None:
        self.search = search
        self.rest: Iterator[Iterate] = (iterate.noting(start=number) for iterate in follow_plan(search))
        self.joined: Descent | None = None  # an earlier one whose path it has reached
        self._trail: list[Array] = []  # of its centres

    @property
    def value(self) -> float:
        if self.joined:
            return self.joined.value
        return self.search.feasible.point.f if self.search.feasible else math.inf

    @property
    def size(self) -> float:
        """That of the objective, by which values are told apart."""
        return self._size(self.search.feasible.point) if self.search.feasible else 0.0

    def _size(self, point: Point) -> float:
        scale = self.search.incumbent.test.objective_scale(point)
        return min(scale, max(abs(point.f), _LEAST_SIZE * scale))

    @property
    def lowest(self) -> float:
        """The least objective that it may yet reach, judged by its gap."""
        centre = self.search.centre
        return centre.iterate.point.f - _FALL * centre.gap if centre else -math.inf

    @property
    def has_arrived(self) -> bool:
        centre = self.search.centre
        return bool(
            self.search.barrier_runs or (centre and centre.gap <= _OUTLINE_GAP * self._size(centre.iterate.point))
        )

    def join(self, earlier: Sequence["Descent"]) -> bool:
        """Call it after each step. A centre near the path of a start that has arrived leads where that did."""
        if not (centre := self.search.centre) or (self._trail and self._trail[-1] is centre.iterate.point.x):
            return False
        point = centre.iterate.point
        self._trail.append(point.x)
        if centre.gap <= self._size(point):  # with a larger one, paths that part later still run together
            self.joined = next((other for other in earlier if other._leads_on_from(point)), None)
        return self.joined is not None

    def _leads_on_from(self, point: Point) -> bool:
        if self.joined or not (self._trail and self.has_arrived) or point.f < self.value - _OUTLINE_GAP * self.size:
            return False
        trail = np.array(self._trail)
        return bool((np.abs(trail - point.x) <= _JOINED * np.maximum(np.abs(trail), 1)).all(axis=1).any())


def distinct_optima(descents: Iterable[Descent]) -> int:
    """The fewest that explain the feasible starts. One that was cut short may lead to any down to its `lowest`."""
    count, latest = 0, -math.inf
    feasible = (each for each in descents if each.value < math.inf and not each.joined)
    for own in sorted(feasible, key=lambda each: each.value):
        lowest = own.value if own.has_arrived else min(own.value, own.lowest)
        if not count or lowest - AGREEMENT * own.size > latest:
            count, latest = count + 1, own.value
    return count


def seem_all_found(starts: int, optima: int) -> bool:
    """Whether the expected number of optima rounds to the number seen: after 8, 17 or 30 starts for 1, 2 or 3.

    Boender and Rinnooy Kan, "Bayesian stopping rules for multistart global optimization methods" (1987).
    """
    return optima * (starts - 1) < (optima + 0.5) * (starts - optima - 2)
