"""The tests that end a run short of a solution: it has stalled, or its optimum is not attained (12).

On the way to such an optimum, the gradient of the Lagrangian never becomes small in any fixed units. What is left to
gain can still be estimated: the gap at a centred point, plus as much as the latest third of the run has gained, which
is right for a fall like 1/k². That is an answer only while a variable or a multiplier grows without bound.
"""

import statistics
from collections import deque

import numpy as np

from nsdp.core.arrays import Array
from nsdp.core.clock import now, seconds_left
from nsdp.model.optimality import LOOSEST_INACCURATE
from nsdp.model.point import Iterate, Point
from nsdp.solving.incumbent import Centre, Incumbent

WINDOW = 40  # steps, over which progress is judged
PROGRESS = 0.7  # a violation that falls to this share over the window is making progress
UNCHANGED = 0.01  # a smaller relative change of a violation counts as none
_NO_LENGTH = 1e-8  # such a step moves the iterate by about its rounding
_MOST_FAILURES = 5  # line searches in a row, over which the damping has risen by six decades
_DAMPED_STEPS = 5  # end a run whose objective has stopped changing; Newton's method needs three, after two to recentre
DIVERGING = 1.2  # a variable or a multiplier that converges grows by less than this near the end
_TOTAL_GROWTH = 10  # since the first centred point, to tell growth without bound from a slow drift
_FURTHER_STEPS = 100  # at a level objective, in which a run towards an optimum that is attained usually converges
_LAST_STEPS = 5  # of average duration are kept in hand before the time limit, as one can take several times as long


class StallTest:
    def __init__(self, eps: float) -> None:
        self._eps, self._recent = eps, deque[tuple[float, float, float]](maxlen=WINDOW)
        self.last_steps = 0  # that have been taken since the objective stopped changing

    def reason(self, point: Point, length: float, size: float) -> str | None:
        """Call it after each step, with that step's length and the objective's size."""
        self._recent.append((point.f, point.violation, length))
        objectives, violations, lengths = zip(*self._recent)
        if len(lengths) > _MOST_FAILURES and max(lengths[-_MOST_FAILURES:]) < _NO_LENGTH:
            return "The barrier method's line search fails."
        if len(lengths) < WINDOW or violations[-1] < PROGRESS * violations[0]:
            return None
        is_level = max(objectives) - min(objectives) <= self._eps * size
        is_level &= max(violations) - min(violations) <= UNCHANGED * violations[-1]
        self.last_steps += is_level or self.last_steps > 0
        if self.last_steps > _DAMPED_STEPS:
            return "The objective has stopped changing, short of a stationary point."
        if min(violations) > 0 and WINDOW * statistics.median(lengths) < 1:  # the whole window is worth one full step
            return "The steps towards feasibility have become very short."
        return None


def growing_parts(first: Iterate, earlier: Iterate, latest: Iterate) -> tuple[str, ...]:
    """Name what has grown tenfold since the first centred point, and has gone on growing since the earlier one."""

    def grows(first: Array | float, earlier: Array | float, latest: Array | float) -> bool:
        return bool(np.any((latest > _TOTAL_GROWTH * first) & (latest > DIVERGING * earlier)))

    points = [iterate.point for iterate in (first, earlier, latest)]
    variables = [point.model.structure.variables(point.x) for point in points]
    names = [name for name in variables[0] if grows(*(np.maximum(abs(values[name]), 1) for values in variables))]
    if names or grows(*(point.magnitudes for point in points)):
        return tuple(names) or ("an auxiliary variable",)
    return ("a multiplier",) if grows(first.multiplier_norm, earlier.multiplier_norm, latest.multiplier_norm) else ()


class UnattainedTest:
    def __init__(self, incumbent: Incumbent, eps: float) -> None:
        self._incumbent, self._eps, self._began = incumbent, eps, now()
        self._centres: dict[int, Centre] = {}  # by step
        self._verified: Centre | None = None
        self._steps, self._level_steps, self._least_objective = 0, 0, np.inf

    @property
    def time_is_short(self) -> bool:
        return seconds_left() < _LAST_STEPS * (now() - self._began) / self._steps

    def reason_to_stop(self) -> str | None:
        """A run with a level objective also stops just before the time limit, at which its answer would be lost."""
        if self._level_steps > _FURTHER_STEPS or (self._level_steps and self.time_is_short):
            return "The objective has levelled off, short of a stationary point."
        return None

    def note(self, iterate: Iterate, centre: Centre | None, size: float) -> None:
        """Call it after each step. It tells the incumbent whether the best centre so far passes the test."""
        self._steps += 1
        if centre:
            self._centres[self._steps] = centre
            self._incumbent.report_centre(centre)
        if self._centres:
            self._least_objective = min(self._least_objective, iterate.point.f)
        self._incumbent.withdraw_unattained()
        last_early_step = self._steps - max(WINDOW, self._steps // 3)
        while early := [centre for step, centre in self._centres.items() if step <= last_early_step]:
            best, earlier = min(self._centres.values(), key=Centre.upper_value), min(early, key=Centre.upper_value)
            remaining = (best.gap + earlier.iterate.point.f - self._least_objective) / size
            if not remaining <= LOOSEST_INACCURATE:
                break
            if best is self._verified or self._incumbent.test.holds_but_for_stationarity(best.iterate, self._eps):
                self._verified, self._level_steps = best, self._level_steps + 1
                if growing := growing_parts(early[0].iterate, earlier.iterate, best.iterate):
                    self._incumbent.report_unattained(best.iterate, remaining, growing)
                return
            self._centres = {step: centre for step, centre in self._centres.items() if centre is not best}
        self._level_steps = 0
