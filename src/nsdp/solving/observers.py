"""Notifying a caller of every solve, as `nsdp.study.track` needs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from nsdp.model.problem import Problem
from nsdp.solving.algorithm import Algorithm
from nsdp.solving.result import Result

Observer = Callable[[Problem, Algorithm, float | None, Result], None]  # the float is the time limit

_observers: list[Observer] = []  # shared by the whole process, so that solves in a pool of threads are observed too
_is_observed = ContextVar("is_observed", default=True)


@contextmanager
def observing(observer: Observer) -> Iterator[None]:
    """Call `observer` after each solve in this context. If contexts are nested, only the innermost is called."""
    _observers.append(observer)
    try:
        yield
    finally:
        _observers.remove(observer)


@contextmanager
def unobserved() -> Iterator[None]:
    """Hide the solves in this context from observers, as when they only serve a measurement."""
    token = _is_observed.set(False)
    try:
        yield
    finally:
        _is_observed.reset(token)


def announce(problem: Problem, method: Algorithm, time_limit: float | None, result: Result) -> None:
    for observer in _observers[-1:] if _is_observed.get() else []:
        observer(problem, method, time_limit, result)
