"""Armijo's backtracking line search."""

from collections.abc import Callable

from nsdp.core.arrays import Array
from nsdp.core.clock import check_time
from nsdp.model.point import Point


def backtrack(
    point: Point,
    direction: Array,
    merit: Callable[[Point], float],
    ceiling: float,
    slope: float,
    factor: float,
) -> tuple[Point, float]:
    """The first step length α in 1, factor, factor², … with merit ≤ ceiling + α · slope, and its point.

    A trial point where a function is not finite is rejected like any other. Failure gives (point, 0).
    """
    length = 1.0
    while length > 1e-14:
        check_time()
        trial = point.moved(length * direction)
        if trial.finite and merit(trial) <= ceiling + length * slope:
            return trial, length
        length *= factor
    return point, 0.0
