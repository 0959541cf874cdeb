"""Finding a symmetric matrix among a table's cells: titles, labels, and a single triangle."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nsdp.core.arrays import Array, largest
from nsdp.core.errors import InputError
from nsdp.formats.cells import Row, is_missing, number

MAX_ORDER = 5000


class LabelledMatrix(NamedTuple):
    values: Array
    labels: list[str]  # empty if the file has none


def find_matrix(rows: list[Row]) -> LabelledMatrix:
    rows = _without_margins([row for row in rows if any(row.cells)])
    if not rows:
        raise InputError("the file is empty")
    if len(rows) > MAX_ORDER + 10:
        raise InputError(f"{len(rows)} rows are past the limit of {MAX_ORDER}")
    first = next((index for index, row in enumerate(rows) if _holds_data(row, rows)), None)
    if first is None:
        raise InputError(f"non-numeric content: no row of numbers (line {rows[0].line} is {rows[0].cells[0][:40]!r}…)")
    above, body = rows[:first], rows[first:]
    while len(body[-1].cells) == 1 and number(body[-1].cells[0]) is None:  # notes under the table
        body = body[:-1]

    text_labels = sum(_is_text(row.cells[0]) for row in body)
    if _has_numeric_header(body, text_labels):
        above, body = [body[0]], body[1:]
    header = next((row.cells for row in reversed(above) if len(row.cells) >= len(body)), [])
    width = max(len(row.cells) for row in body)
    labelled = 2 * text_labels > len(body) or (width == len(body) + 1 and _first_column_is_index(body, header))
    row_labels = [row.cells[0] for row in body] if labelled else []
    if width - labelled != len(body):
        for row in body:
            _numbers(row, labelled)  # a stray word is the likelier cause, and the better message
        raise InputError(f"the matrix is not square: it has {len(body)} rows and {width - labelled} columns")
    if len(header) > len(body) + 1:
        raise InputError(f"the matrix is not square: it has {len(body)} rows and {len(header)} column headings")
    labels = _agreed_labels(row_labels, header[-len(body) :])
    return LabelledMatrix(_complete(body, labelled), labels)


def _without_margins(rows: list[Row]) -> list[Row]:
    """Drop the columns that are empty throughout, and each row's trailing empty cells."""
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    trimmed = []
    for line, cells in rows:
        kept = [cells[column] for column in used if column < len(cells)]
        while not kept[-1]:
            kept.pop()
        trimmed.append(Row(line, kept))
    return trimmed


def _is_text(cell: str) -> bool:
    return number(cell) is None and not is_missing(cell)


def _holds_data(row: Row, rows: list[Row]) -> bool:
    """Whether a row is mostly numbers, and as long as the first row of a full or triangular matrix must be."""
    values = row.cells[_is_text(row.cells[0]) :]
    numbers = sum(number(cell) is not None for cell in values)
    if not numbers or numbers < sum(map(_is_text, values)):
        return False
    below = [other for other in rows if other.line > row.line]
    is_caption = len(row.cells) <= 2 and any(all(map(_is_text, other.cells[1:] or ["0"])) for other in below[:3])
    return not (is_caption and len(below) > 3)


def _has_numeric_header(body: list[Row], text_labels: int) -> bool:
    """Column labels that are numbers: pandas' 0, 1, 2, …, years or maturities."""
    top, rest = body[0].cells, body[1:]
    order = len(rest)
    if not rest or len(top) not in (order, order + 1):
        return False
    labels = top[-order:]
    if len(top) > order and number(top[0]) is None and labels == [row.cells[0] for row in rest]:
        return True
    if len(top) > order or text_labels > order / 2 or len(set(labels)) < order:
        return False
    if labels == [row.cells[0] for row in rest] and max(len(row.cells) for row in rest) > order:
        return True
    return order > 1 and _counts(labels) and max(len(row.cells) for row in rest) == order


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(index + first) for index in range(len(cells))] for first in (0, 1))


def _first_column_is_index(body: list[Row], header: list[str]) -> bool:
    column = [row.cells[0] for row in body]
    return column == header[-len(body) :] or (len(body) > 1 and _counts(column))


def _agreed_labels(row_labels: list[str], column_labels: list[str]) -> list[str]:
    if row_labels != column_labels and row_labels and sorted(row_labels) == sorted(column_labels):
        raise InputError("the rows and the columns have the same labels in different orders; sort them alike")
    if column_labels and _counts(row_labels):
        return column_labels
    return row_labels or column_labels


def _numbers(row: Row, labelled: bool) -> list[float]:
    values = []
    for column, cell in enumerate(row.cells[labelled:], 1 + labelled):
        value = number(cell)
        if value is None and not is_missing(cell):
            raise InputError(f"line {row.line}, column {column}: non-numeric or infinite entry {cell[:40]!r}")
        values.append(np.nan if value is None else value)
    return values


def _require_one_decimal_mark(body: list[Row], labelled: bool) -> None:
    """A comma is read as the decimal mark, unless it could just as well separate thousands."""
    cells = [(row.line, cell) for row in body for cell in row.cells[labelled:]]
    commas = [(line, cell) for line, cell in cells if "," in cell and number(cell) is not None]
    if not commas:
        return
    plain = [cell for _, cell in cells if "," not in cell and number(cell)]
    grouped = all(re.fullmatch(r"\D*[1-9]\d{0,2},\d{3}\D*", cell) for _, cell in commas)
    if any("." in cell for cell in plain) or (grouped and plain):
        line, cell = commas[0]
        raise InputError(f"line {line}: {cell!r} is ambiguous; save with one decimal mark and no thousands separator")


def _complete(body: list[Row], labelled: bool) -> Array:
    """The full matrix, with an absent triangle mirrored."""
    order = len(body)
    _require_one_decimal_mark(body, labelled)
    matrix = np.full((order, order), np.nan)
    # An upper triangle may be written without padding, each row starting at the diagonal.
    flush_left = order > 1 and all(len(row.cells) - labelled == order - i for i, row in enumerate(body))
    for i, row in enumerate(body):
        values = _numbers(row, labelled)
        start = i if flush_left else 0
        matrix[i, start : start + len(values)] = values

    def place(i: int, j: int) -> str:
        return f"line {body[i].line}, column {j + 1 + labelled}"

    for half in (np.triu_indices(order, 1), np.tril_indices(order, -1)):
        if np.isnan(matrix[half]).all():
            matrix[half] = matrix.T[half]
    if np.isnan(matrix).any():
        raise InputError(f"{place(*np.argwhere(np.isnan(matrix))[0])}: the entry is missing or NaN")
    return symmetric(matrix, place)


def symmetric(matrix: Array, place: Callable[[int, int], str]) -> Array:
    """The symmetric matrix that is meant: a triangle of zeros is mirrored, and rounding is averaged away."""
    if not np.triu(matrix, 1).any() or not np.tril(matrix, -1).any():
        return matrix + matrix.T - np.diag(matrix.diagonal())
    gap = np.abs(matrix - matrix.T)
    if largest(gap) > 1e-6 * largest(matrix):
        i, j = map(int, np.unravel_index(gap.argmax(), gap.shape))
        raise InputError(
            f"the matrix is not symmetric: {place(i, j)} is {matrix[i, j]:g} but {place(j, i)} is {matrix[j, i]:g}"
        )
    return (matrix + matrix.T) / 2
