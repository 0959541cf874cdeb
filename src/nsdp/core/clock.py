"""The time limit of the running solve, visible to inner loops without being passed through them."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class TimeUp(Exception):
    """The time limit has passed, or would during a step that cannot be interrupted."""


@contextmanager
def time_limited(seconds: float | None) -> Iterator[None]:
    allowed = min(seconds_left(), math.inf if seconds is None else seconds)
    token = _deadline.set(time.perf_counter() + allowed)
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def without_time_limit() -> Iterator[None]:
    token = _deadline.set(math.inf)
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return _deadline.get() - time.perf_counter()


def check_time() -> None:
    if seconds_left() <= 0:
        raise TimeUp("The time limit was reached.")
