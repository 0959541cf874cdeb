"""What `breakpoint()` does in a worker, which starts without the terminal's input."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def debugging(is_alone: bool) -> Iterator[None]:
    """A single solve may read the terminal. Among many, a breakpoint is passed over."""
    before = sys.stdin, sys.breakpointhook
    if is_alone:
        with suppress(OSError):  # there is no input at all
            sys.stdin = open(0, closefd=False)  # noqa: SIM115  (the descriptor is the supervisor's too)
    else:
        sys.breakpointhook = _pass_over
    try:
        yield
    finally:
        sys.stdin, sys.breakpointhook = before


def _pass_over(*_: object, **__: object) -> None:
    warnings.warn("breakpoint() stops only a single solve, such as `nsdp algorithm=NAME problem=NAME`", stacklevel=2)
