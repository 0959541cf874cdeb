"""The rate of convergence of a sequence of errors.

The decrements d_k = log(e_k / e_{k+1}) tell the kinds apart: they fall like 1/k for a sublinear sequence,
stay level for a linear one, grow for a superlinear one, and double for a quadratic one.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nsdp.core.arrays import Array
from nsdp.core.errors import InputError

_FEWEST = 4  # points
_QUADRATIC_ORDER = 1.75


@dataclass(frozen=True)
class Rate:
    """`kind` is sublinear, linear, superlinear, quadratic or undetermined; the figures are NaN for the last.

    `order` is the slope of log e_{k+1} against log e_k. `q_linear` and `q_quadratic` are the geometric means of
    e_{k+1} / e_k and e_{k+1} / e_k². All three come from the same `points` values of the tail.
    """

    kind: str
    order: float = math.nan
    q_linear: float = math.nan
    q_quadratic: float = math.nan
    points: int = 0


def fit_rate(errors: Any) -> Rate:
    """Fit the tail of `errors`, a sequence of nonnegative numbers, above its rounding floor."""
    try:
        values = np.asarray(errors, dtype=float)
    except (TypeError, ValueError):
        raise InputError("errors must be a sequence of numbers") from None
    if values.ndim != 1 or (values < 0).any():
        raise InputError("errors must be a one-dimensional sequence of nonnegative numbers")
    values = values[np.isfinite(values)]
    count = _points_above_floor(values)
    logs = np.log(values[:count])
    if count == _FEWEST - 1 and len(values) > count:
        # A last step into the floor is no measurement, but it can confirm two quadratic ones.
        rate = _fit("quadratic", logs)
        if _is_quadratic(logs) and rate.q_quadratic * values[count - 1] ** 2 <= 100 * max(values[count], 1e-16):
            return rate
    if count < _FEWEST:
        return Rate("undetermined")
    if _is_quadratic(logs[-_FEWEST:]):
        return _fit("quadratic", logs[-_FEWEST:])
    last_decrements = -np.diff(logs[-_FEWEST:])
    if last_decrements[0] > 0 and (last_decrements[1:] > 1.2 * last_decrements[:-1]).all() and last_decrements[-1] > 2:
        return _fit("superlinear", logs[-_FEWEST:])
    first = min(count // 2, count - _FEWEST)
    return _fit(_kind(logs[first:], first), logs[first:])


def _points_above_floor(values: Array) -> int:
    if not len(values):
        return 0
    count = _first_at_most(values, 1e-14 * min(1.0, 1e3 * values.max()))
    if plateau := _plateau(values) or _plateau(values[:count]):
        # Stay well clear of the noise, as far as the number of points allows.
        counts = [_first_at_most(values[:count], margin * plateau) for margin in (100, 10, 3)]
        return next((fewer for fewer in counts if fewer >= 5), counts[-1])
    if count >= 3 and values[count - 1] < 1e-11 * max(1.0, values.max()):
        before, last = values[count - 2 : count] / values[count - 3 : count - 1]
        return count - bool(last > 3 * before)  # rounding has cut the last step short
    return count


def _first_at_most(values: Array, level: float) -> int:
    return int(np.argmax(np.append(values <= level, True)))


def _plateau(values: Array) -> float:
    """The level at which the sequence stops setting records for good, or 0."""
    records = np.minimum.accumulate(values)
    steps = np.arange(1, len(values))
    for index in steps[values[1:] > records[:-1] * (1 - 0.02 / steps)]:
        rest = values[index:]
        level = float(np.median(rest))
        later, earlier = np.median(rest[len(rest) // 2 :]), np.median(rest[: (len(rest) + 1) // 2])
        if later > earlier / 3 and level > records[index] / 10 and rest[-1] > level / 3000:
            return min(level, 10 * float(np.quantile(rest, 0.1)))
    return 0.0


def _is_quadratic(logs: Array) -> bool:
    decrements = -np.diff(logs)
    if not (decrements[0] > 0 and (np.diff(decrements) > 0).all() and decrements[-1] > 2):
        return False
    return bool(_order(logs) >= _QUADRATIC_ORDER and decrements[-1] >= 1.5 * decrements[-2])


def _kind(logs: Array, offset: int) -> str:
    half = len(logs) // 2 + 1
    early, late = (-np.polyfit(np.arange(half), part, 1)[0] for part in (logs[:half], logs[-half:]))
    if early + late <= 1e-12 or logs[-1] >= logs[0]:
        return "undetermined"
    if min(early, late) <= 0:
        return "sublinear" if late <= 0 else "undetermined"
    # The decrements behave like k to this power.
    power = np.log(late / early) / np.log((offset + len(logs) - half / 2 + 0.5) / (offset + half / 2 + 0.5))
    if power < -0.5 and late < 0.7:
        return "sublinear"
    return "superlinear" if power > 0.2 and late > 1 and late - early > 0.15 else "linear"


def _order(logs: Array) -> float:
    before = logs[:-1] - logs[:-1].mean()
    return float(before @ logs[1:] / (before @ before)) if before.any() else math.nan


def _fit(kind: str, logs: Array) -> Rate:
    if kind == "undetermined":
        return Rate(kind)
    q_linear, q_quadratic = (float(np.exp(np.mean(logs[1:] - power * logs[:-1]))) for power in (1, 2))
    return Rate(kind, _order(logs), q_linear, q_quadratic, len(logs))
