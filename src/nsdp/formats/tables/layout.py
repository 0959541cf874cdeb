"""The symmetric matrix among a table's cells, of which one triangle may be left out."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from nsdp.core.arrays import Array
from nsdp.core.errors import InputError
from nsdp.formats.entries import NO_DIAGONAL, LabelledMatrix, agreed_labels, asset_name, completed, require_order
from nsdp.formats.tables.cells import label
from nsdp.formats.tables.frame import Frame, find_frame, is_comment
from nsdp.formats.tables.gaps import require_no_gap
from nsdp.formats.tables.table import EMPTY, MISSING, NUMBER, WORD, Table

# These search cells that are joined by NUL.
_DECIMAL_COMMA = re.compile(r",\d+[^\0.,]*(?![^\0])")
_DECIMAL_POINT = re.compile(r"\.\d+[^\0.,]*(?![^\0])")
_THOUSANDS = re.compile(r"\D*[1-9]\d{0,2}(,\d{3})+\D*")


def find_matrix(table: Table, gaps: bool = False) -> LabelledMatrix:
    frame = find_frame(table)
    require_no_gap(table, frame)
    columns = _columns(table, frame)
    rows = _rows(table, frame, len(columns))
    _require_numbers(table, rows, columns)
    _require_diagonal(table, frame, rows, columns)
    _require_square(table, frame, rows, columns)
    require_order(len(rows))
    _require_one_decimal_mark(table, rows, frame.start)
    labels = _labels(table, frame, rows, columns)
    values = completed(_values(table, rows, columns), labels, lambda i, j: table.place(rows[i], columns[j]), True, gaps)
    return LabelledMatrix(values, labels)


def decimal_mark(table: Table) -> str:
    numbers = (
        cell
        for row in range(len(table.lines))
        for cell, kind in zip(table.cells(row), table.kinds[row])
        if kind == NUMBER and ("," in cell or "." in cell)
    )
    return "," if _DECIMAL_COMMA.search(next(numbers, "")) else "."


def _columns(table: Table, frame: Frame) -> Array:
    """Those with a value or a heading."""
    rows = list(frame.body)
    if frame.header is not None and not is_comment(table, frame.header):
        rows.append(frame.header)
    return frame.start + np.flatnonzero(table.kinds[rows, frame.start :].any(axis=0))


def _rows(table: Table, frame: Frame, order: int) -> range:
    """The body, with neighbouring rows of missing values if it is too short without them."""
    first, end = frame.body.start, frame.body.stop
    is_bare: Any = (table.kinds[:, frame.start :] <= MISSING).all(axis=1)
    while end - first < order and first > 0 and is_bare[first - 1] and table.kinds[first - 1, frame.start :].any():
        first -= 1
    while end - first < order and end < len(is_bare) and is_bare[end] and table.kinds[end, frame.start :].any():
        end += 1
    return range(first, end)


def _require_numbers(table: Table, rows: range, columns: Array) -> None:
    words = table.kinds[rows][:, columns] == WORD
    if not words.any():
        return
    i, j = divmod(int(words.argmax()), len(columns))
    cause = (
        f"{table.place(rows[i], columns[j])}: non-numeric or infinite entry {table.cell(rows[i], columns[j])[:40]!r}"
    )
    if len(rows) > 1 and words[:, j].all():
        cause += "; the whole column is text, and only a first column may hold labels"
    raise InputError(cause)


def _require_diagonal(table: Table, frame: Frame, rows: range, columns: Array) -> None:
    """A triangle without its diagonal shows by a spare row or column, or by labels that are one place apart."""
    filled = table.kinds[rows][:, columns] == NUMBER
    is_shifted = False
    if len(rows) == len(columns) and frame.header is not None and frame.label_column is not None:
        names = [table.cell(row, frame.label_column) for row in rows]
        headings = [table.cell(frame.header, column) for column in columns]
        is_shifted = names != headings and (names[1:] == headings[:-1] or names[:-1] == headings[1:])
    if is_shifted or abs(len(rows) - len(columns)) == 1:
        under_numbers = len(rows) > len(columns) and filled[0].all()  # headings such as 1, 2, 3
        own = filled[int(under_numbers) :]
        own = own[own.any(axis=1)][:, own.any(axis=0)]
        lower = np.tri(len(own), dtype=bool)
        ends_in_one = table.values[rows[-1]][-1] == 1  # then the diagonal is there, and something else is amiss
        if len(own) > 1 and not ends_in_one and any(np.array_equal(own, half) for half in (lower, lower.T)):
            raise InputError(NO_DIAGONAL)


def _require_square(table: Table, frame: Frame, rows: range, columns: Array) -> None:
    if len(rows) == len(columns):
        return
    cause = f"the matrix is not square: it has {len(rows)} rows and {len(columns)} columns"
    unfilled = columns[(table.kinds[rows][:, columns] == EMPTY).all(axis=0)]
    if frame.header is not None and len(unfilled):
        cause += f", and the column headed {table.cell(frame.header, unfilled[0])!r} has no values"
    elif len(rows) > len(columns) and frame.label_column is not None:
        cause += f"; the last row is {table.cell(rows[-1], frame.label_column)!r}"
    raise InputError(cause)


def _labels(table: Table, frame: Frame, rows: range, columns: Array) -> list[str]:
    row_labels = [] if frame.label_column is None else [table.cell(row, frame.label_column) for row in rows]
    headings = [] if frame.header is None else table.cells(frame.header)
    # Headings without a corner cell, or after a comment mark, do not stand above their columns.
    aligned = len(headings) == columns[-1] + 1
    headings = [headings[column] for column in columns] if aligned else headings[-len(rows) :]
    if len(headings) < len(rows):
        headings = []
    if len(rows) > 1 and row_labels == headings and len(set(headings)) == 1:
        raise InputError(f"{asset_name(0)} has no values: its row and column hold only {headings[0]!r}")
    return agreed_labels(list(map(label, row_labels)), list(map(label, headings)))


def _require_one_decimal_mark(table: Table, rows: range, start: int) -> None:
    """A comma is read as the decimal mark, unless it could just as well separate thousands."""

    def with_comma() -> Iterator[tuple[int, str]]:
        for row in rows:
            if _DECIMAL_COMMA.search(table.text(row, start)):
                yield from ((row, cell) for cell in table.cells(row, start) if _DECIMAL_COMMA.search(cell))

    first = next(with_comma(), None)
    if first is None:
        return
    has_points = any(_DECIMAL_POINT.search(table.text(row, start)) for row in rows)
    grouped = all(_THOUSANDS.fullmatch(cell) for _, cell in with_comma())
    if has_points or (grouped and not _only_units(table, rows, start)):
        raise InputError(
            f"line {table.lines[first[0]]}: {first[1]!r} is ambiguous; "
            "save with one decimal mark and no thousands separator"
        )


def _only_units(table: Table, rows: range, start: int) -> bool:
    """As in a correlation matrix of 1,000 and 0."""
    return all(np.isin(table.values[row][table.kinds[row].nonzero()][bool(start) :], (-1, 0, 1)).all() for row in rows)


def _values(table: Table, rows: range, columns: Array) -> Array:
    order = len(rows)
    lengths = np.searchsorted(columns, [len(table.values[row]) for row in rows])
    # An upper triangle may be written without padding, each row starting at the diagonal.
    flush_left = (lengths == np.arange(order, 0, -1)).all() and (table.kinds[rows, columns[0]] == NUMBER).all()
    matrix = np.full((order, order), np.nan)
    for i, (row, length) in enumerate(zip(rows, lengths)):
        first = i if flush_left else 0
        matrix[i, first : first + length] = table.values[row][columns[:length]]
    return matrix
