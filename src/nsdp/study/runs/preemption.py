"""Keeping a run that the scheduler cut short from being stored.

On its time-out or pre-emption signal, submitit raises from inside whatever code is running: SystemExit if it has
requeued the job, else an ordinary exception. The solver, a plugin or a C library may catch or convert either, so
the signal is remembered as well.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_raised: list[BaseException] = []  # by the signals' own handlers


class _CutShort(BaseException):
    """Passes through `except Exception`."""


@contextmanager
def watching_signals(*others: signal.Signals) -> Iterator[None]:
    """If the handler of submitit's signal, or of one of the `others`, raises in this block, so does the block."""
    from submitit import JobEnvironment

    numbers = (signal.Signals[f"SIG{JobEnvironment.USR_SIG}"], *others)
    in_main = threading.current_thread() is threading.main_thread()
    handlers: dict[int, Any] = {n: signal.getsignal(n) for n in numbers if in_main and callable(signal.getsignal(n))}

    def remember(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            _raised.append(error)
            raise _CutShort from None

    for number in handlers:
        signal.signal(number, remember)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if _raised:
            first = _raised[0]
            _raised.clear()
            raise first from None


def stop_if_signalled() -> None:
    if _raised:
        raise _CutShort
