"""Telling when the objective has levelled off, as it does on the way to an optimum that is not attained.

Out there the gradient of the Lagrangian never becomes small in any fixed units. What is left to gain can still be
estimated: the barrier's gap at a centred point, plus as much again as the latest third of the run has gained.
"""

from typing import NamedTuple

from nsdp.core.arrays import largest
from nsdp.model.optimality import infeasibility
from nsdp.model.point import Iterate
from nsdp.solving.algorithm import Ending
from nsdp.solving.result import Status

LEAST_WINDOW = 40  # steps; over fewer, a run can seem level while it turns a corner
WINDOW_SHARE = 3  # a fall like 1/k² has about as much left as its latest third gave
LEVEL = 1e-3  # of the objective's size: the loosest accuracy of any optimal status
GROWTH = 1.2  # over the window, at a level objective; a variable that converges has stopped by then
PATIENCE = 100  # further steps, in which a run towards an optimum that is attained usually converges


class Centre(NamedTuple):
    """A feasible iterate near the central path. Its gap is in the objective's units."""

    iterate: Iterate
    gap: float


class Level(NamedTuple):
    iterate: Iterate
    remaining: float  # relative to the objective's size
    earlier: Iterate  # the centre at which the window began

    def ending(self) -> Ending:
        model = self.iterate.point.model
        now, before = (model.variables(own.point.x) for own in (self.iterate, self.earlier))
        growing = [name for name in now if largest(now[name]) > GROWTH * largest(before[name])]
        reason = f"The objective has levelled off, with an estimated {self.remaining:.0e} of its size left to gain."
        if growing:
            verb = "grows" if len(growing) == 1 else "grow"
            reason += f" The optimum seems not to be attained: {' and '.join(growing)} still {verb}."
        return Ending(Status.stalled, reason, self.remaining)


class Levelling:
    def __init__(self, eps: float) -> None:
        self._eps = eps
        self._centres: list[tuple[int, Centre]] = []
        self._steps, self._least = 0, float("inf")
        self._first_level: int | None = None

    @property
    def out_of_patience(self) -> bool:
        return self._first_level is not None and self._steps > self._first_level + PATIENCE

    def note(self, iterate: Iterate, centre: Centre | None, size: float) -> Level | None:
        """Call it after each step. It gives the best centre so far, if the objective has levelled off there."""
        self._steps += 1
        if centre:
            self._centres.append((self._steps, centre))
        if not self._centres:
            return None
        self._least = min(self._least, iterate.point.f)
        return self._level(size)

    def _level(self, size: float) -> Level | None:
        began = self._steps - max(LEAST_WINDOW, self._steps // WINDOW_SHARE)
        if not (before := [own for step, own in self._centres if step <= began]):
            return None
        best, earlier = min((own for _, own in self._centres), key=_bound), min(before, key=_bound)
        remaining = (best.gap + earlier.iterate.point.f - self._least) / size
        if not remaining <= LEVEL:
            self._first_level = None
            return None
        if infeasibility(best.iterate.point.written) > self._eps:  # so far out that rounding decides what is feasible
            self._centres = [entry for entry in self._centres if entry[1] is not best]
            return self._level(size)
        self._first_level = self._first_level or self._steps
        return Level(best.iterate, remaining, earlier.iterate)


def _bound(centre: Centre) -> float:
    return centre.iterate.point.f + centre.gap
