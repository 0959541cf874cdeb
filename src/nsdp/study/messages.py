"""What the command says beside its results."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


def warn(text: object) -> None:
    print(f"nsdp: warning: {one_line(text)}", file=sys.stderr, flush=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show Python's warnings as the command's own, and each text once."""
    said: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            warn(message)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def one_line(text: object) -> str:
    return " ".join(line.strip() for line in str(text).splitlines() if line.strip())
