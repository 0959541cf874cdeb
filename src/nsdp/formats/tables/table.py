"""The cells of a text file or worksheet, held compactly enough for 25 million of them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nsdp.core.arrays import Array
from nsdp.core.errors import InputError
from nsdp.formats.entries import MAX_ORDER
from nsdp.formats.tables.cells import is_missing, number

EMPTY, MISSING, WORD, NUMBER = range(4)  # the kinds of cell
_MAX_SIDE = MAX_ORDER + 100  # leaves room for titles, labels and notes


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table:
    """Rows are counted without the empty ones, and `lines` has their numbers in the file. Columns are the file's."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.lines: list[int] = []
        self.empty_lines: list[int] = []
        self.values: list[Array] = []  # of each row up to its last filled cell; NaN where there is no number
        self._texts: list[bytes] = []
        kinds, width = [], 0
        for line, cells in rows:
            if not any(cells):
                self.empty_lines.append(line)
                continue
            filled = np.fromiter(map(bool, cells), bool, len(cells))
            width = max(width, min(len(cells), _MAX_SIDE))
            cells = cells[: np.flatnonzero(filled)[-1] + 1]
            if len(cells) > _MAX_SIDE:
                raise InputError(f"line {line} has {len(cells)} cells, past the limit of order {MAX_ORDER}")
            if len(self.lines) == _MAX_SIDE:
                count = _MAX_SIDE + 1 + sum(any(row.cells) for row in rows)
                raise InputError(f"its {count} rows are past the limit of order {MAX_ORDER}")
            self.lines.append(line)
            self.values.append(np.array([number(cell) if cell else math.nan for cell in cells]))
            self._texts.append("\0".join(cells).encode())
            kinds.append(_kinds(cells, self.values[-1], filled[: len(cells)]))
        self.kinds = np.zeros((len(kinds), width), dtype=np.uint8)
        for target, row in zip(self.kinds, kinds):
            target[: len(row)] = row

    def cell(self, row: int, column: int) -> str:
        return self._texts[row].split(b"\0", column + 1)[column].decode() if column < len(self.values[row]) else ""

    def text(self, row: int, start: int) -> str:
        """A row's cells from column `start` to the last filled one, joined by NUL."""
        return self._texts[row].split(b"\0", start)[start].decode() if start < len(self.values[row]) else ""

    def cells(self, row: int, start: int = 0) -> list[str]:
        return text.split("\0") if (text := self.text(row, start)) else []

    def place(self, row: int, column: int) -> str:
        return f"line {self.lines[row]}, column {column + 1}"


def _kinds(cells: list[str], values: Array, filled: Array) -> Array:
    kinds = np.where(filled, NUMBER, EMPTY).astype(np.uint8)
    others = np.flatnonzero(filled & np.isnan(values))
    kinds[others] = [MISSING if is_missing(cells[column]) else WORD for column in others.tolist()]
    return kinds
