"""When a barrier run gives up, because its latest steps have led nowhere."""

import statistics
from collections import deque

from nsdp.model.point import Point

NO_PROGRESS = "The objective has stopped changing, short of a stationary point."
STUCK = 0.01  # a relative change of the shift or the violation that counts as none
WINDOW = 40  # steps, over which progress is judged
_NO_LENGTH = 1e-8  # moves the iterate by about its rounding
_FAILURES = 10  # line searches in a row, after which the damping is past all use
_FAILURES_ON_EQUALITIES = 3  # where each trial point is put back on them, which costs several steps
_RESTORING = 0.7  # a violation that falls to this share over the window is progress enough


class Standstill:
    def __init__(self, eps: float, keeps_equalities: bool = False) -> None:
        self._failures = _FAILURES_ON_EQUALITIES if keeps_equalities else _FAILURES
        self._eps, self._shifted_steps = eps, 0
        self._shifts = deque[float](maxlen=WINDOW)
        self._recent = deque[tuple[float, float, float]](maxlen=WINDOW)

    def reason(self, point: Point, length: float, shift: float | None, size: float) -> str | None:
        """Call it after each step, with that step's length, the shift if there is one, and the objective's size."""
        self._recent.append((point.f, point.violation, length))
        objectives, violations, lengths = zip(*self._recent)
        if len(lengths) > self._failures and max(lengths[-self._failures :]) < _NO_LENGTH:
            return "The barrier method's line search fails."
        if shift is not None and self._is_futile(shift, point.violation):
            return "The constraints are approached too slowly."
        if len(lengths) < WINDOW or violations[-1] < _RESTORING * violations[0]:
            return None
        is_level = max(objectives) - min(objectives) <= self._eps * size
        if is_level and max(violations) - min(violations) <= STUCK * violations[-1]:
            return NO_PROGRESS
        if min(violations) > 0 and WINDOW * statistics.median(lengths) < 1:  # the whole window is worth one full step
            return "The steps towards feasibility have become very short."
        return None

    def _is_futile(self, shift: float, violation: float) -> bool:
        """Few searches for a feasible point that succeed take more than four windows."""
        self._shifted_steps += 1
        if violation <= self._eps:
            return False
        self._shifts.append(shift)
        return self._shifted_steps > 4 * WINDOW and shift > _RESTORING * self._shifts[0]
