"""Telling when the objective has levelled off, and whether that is because the optimum is not attained.

On the way to such an optimum the gradient of the Lagrangian never becomes small in any fixed units. What is left to
gain can still be estimated: the barrier's gap at a centred point, plus as much again as the latest third of the run has
gained. That is an answer only while a variable or a multiplier grows without bound. Otherwise the run has stalled.
"""

from typing import NamedTuple

import numpy as np

from nsdp.algorithms.interior_point.standstill import WINDOW
from nsdp.core.arrays import Array
from nsdp.core.clock import now, seconds_left
from nsdp.model.optimality import LOOSEST_INACCURATE, OptimalityTest
from nsdp.model.point import Iterate
from nsdp.solving.algorithm import Ending
from nsdp.solving.incumbent import Finding
from nsdp.solving.result import Status

WINDOW_SHARE = 3  # a fall like 1/k² has about as much left as its latest third gave
GROWTH = 1.2  # over the window, at a level objective; a variable that converges has stopped by then
TOTAL_GROWTH = 10  # since the first centred point, to tell growth without bound from a slow drift
PATIENCE = 100  # further steps, in which a run towards an optimum that is attained usually converges
LAST_STEPS = 5  # of average length; a single one can take several times as long


class Centre(NamedTuple):
    """A feasible iterate near the central path. Its gap is in the objective's units."""

    iterate: Iterate
    gap: float


def level_ending(remaining: float, growing: tuple[str, ...]) -> Ending:
    """`remaining` is relative to the objective's size, and `growing` names what grows without bound."""
    verb = "grows" if len(growing) == 1 else "grow"
    reason = (
        f"The objective has levelled off, and the optimum seems not to be attained: {' and '.join(growing)} "
        f"still {verb}. The last steps suggest {remaining:.0e} of its size left to gain, which is no bound. "
        "To get an optimum, bound or price what grows, or restate constraints that leave no interior."
    )
    return Ending(Status.stalled, reason, remaining)


def growing_parts(first: Iterate, earlier: Iterate, latest: Iterate) -> tuple[str, ...]:
    """Name what has grown tenfold since the first centred point, and has gone on growing since the earlier one."""

    def grows(first: Array | float, earlier: Array | float, latest: Array | float) -> bool:
        return bool(np.any((latest > TOTAL_GROWTH * first) & (latest > GROWTH * earlier)))

    iterates, model = (first, earlier, latest), latest.point.model
    variables = [model.structure.variables(own.point.x) for own in iterates]
    names = [name for name in variables[0] if grows(*(np.maximum(abs(own[name]), 1) for own in variables))]
    if names or grows(*(np.maximum(np.abs(own.point.x), 1) for own in iterates)):
        return tuple(names) or ("an auxiliary variable",)
    return ("a multiplier",) if grows(*(own.multiplier_norm for own in iterates)) else ()


class Levelling:
    def __init__(self, test: OptimalityTest, eps: float) -> None:
        self._test, self._eps = test, eps
        self._checked: Centre | None = None
        self._began = now()
        self._centres: list[tuple[int, Centre]] = []
        self._steps, self._least = 0, float("inf")
        self._first_level: int | None = None

    @property
    def out_of_patience(self) -> bool:
        """Also just before the time limit, at which a level answer would be lost."""
        return self._first_level is not None and (self._steps > self._first_level + PATIENCE or self.is_late)

    @property
    def is_late(self) -> bool:
        """Whether the time limit is only a few steps away."""
        return seconds_left() < LAST_STEPS * (now() - self._began) / self._steps

    def note(self, iterate: Iterate, centre: Centre | None, size: float) -> Finding | None:
        """Call it after each step. It gives the best centre so far, if that is near an optimum that is not attained."""
        self._steps += 1
        if centre:
            self._centres.append((self._steps, centre))
        if not self._centres:
            return None
        self._least = min(self._least, iterate.point.f)
        return self._level(size)

    def _level(self, size: float) -> Finding | None:
        began = self._steps - max(WINDOW, self._steps // WINDOW_SHARE)
        if not (before := [own for step, own in self._centres if step <= began]):
            return None
        best, earlier = min((own for _, own in self._centres), key=_bound), min(before, key=_bound)
        remaining = (best.gap + earlier.iterate.point.f - self._least) / size
        if not remaining <= LOOSEST_INACCURATE:
            self._first_level = None
            return None
        if best is not self._checked and not self._test.holds_but_for_stationarity(best.iterate, self._eps):
            self._centres = [entry for entry in self._centres if entry[1] is not best]
            return self._level(size)
        self._checked, self._first_level = best, self._first_level or self._steps
        growing = growing_parts(self._centres[0][1].iterate, earlier.iterate, best.iterate)
        return Finding(best.iterate, level_ending(remaining, growing)) if growing else None


def _bound(centre: Centre) -> float:
    return centre.iterate.point.f + centre.gap
