"""The iteration log of a verbose solve."""

from typing import Any


class IterationLog:
    """Prints a line per iterate, under a heading that is repeated when the columns change."""

    def __init__(self) -> None:
        self._columns: list[str] = []

    def print(self, iteration: int, row: dict[str, Any]) -> None:
        if not set(row) <= set(self._columns):
            self._columns = list(row)
            print("iter", *(name.rjust(_width(name)) for name in self._columns))
        cells = (_cell(name, row.get(name, "")).rjust(_width(name)) for name in self._columns)
        print(f"{iteration:4d}", *cells, flush=True)


def _width(name: str) -> int:
    return max(len(name), {"objective": 15, "phase": 15}.get(name, 9))


def _cell(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return format(value, {"objective": ".8e", "seconds": ".2f"}.get(name, ".2e"))
