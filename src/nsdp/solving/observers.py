"""Letting a caller hear of every solve, as `nsdp.study.track` does."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from nsdp.model.problem import Problem
from nsdp.solving.algorithm import Algorithm
from nsdp.solving.result import Result

Observer = Callable[[Problem, Algorithm, float | None, Result], None]  # the float is the time limit

_observers: list[Observer] = []  # of the whole process, so that solves in a pool of threads are heard of too
_heard = ContextVar("heard", default=True)


@contextmanager
def observing(observer: Observer) -> Iterator[None]:
    """Only the innermost observer is told."""
    _observers.append(observer)
    try:
        yield
    finally:
        _observers.remove(observer)


@contextmanager
def unobserved() -> Iterator[None]:
    """For solves that are only a means to a measurement."""
    token = _heard.set(False)
    try:
        yield
    finally:
        _heard.reset(token)


def announce(problem: Problem, method: Algorithm, time_limit: float | None, result: Result) -> None:
    for observer in _observers[-1:] if _heard.get() else []:
        observer(problem, method, time_limit, result)
