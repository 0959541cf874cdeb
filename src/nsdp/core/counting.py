"""The work of the running solve, which inner loops count without a counter being passed through them."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_work: ContextVar[Counter[str] | None] = ContextVar("work", default=None)


@contextmanager
def counted_in(work: Counter[str] | None) -> Iterator[None]:
    """With None, the block's work is not counted."""
    token = _work.set(work)
    try:
        yield
    finally:
        _work.reset(token)


def count(kind: str, times: int = 1) -> None:
    if (work := _work.get()) is not None:
        work[kind] += times


def count_factorisation(times: int = 1) -> None:
    """Add to `result.evaluations.factorisations`. Call it where an algorithm factors a Newton matrix by itself."""
    count("factorisations", times)
