"""Telling a table's titles, headings, labels and notes from its values."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from nsdp.core.errors import InputError
from nsdp.formats.entries import counts
from nsdp.formats.tables.cells import is_missing
from nsdp.formats.tables.table import MISSING, NUMBER, WORD, Table

_COMMENT_MARKS = ("#", "%")


class Frame(NamedTuple):
    """Places in a table."""

    body: range  # the rows from the first number to the last
    header: int | None  # the row of column labels
    label_column: int | None
    start: int  # the first column that may hold values


def find_frame(table: Table) -> Frame:
    if not table.lines:
        raise InputError("the file is empty")
    first = next((row for row in range(len(table.lines)) if _holds_data(table, row)), None)
    if first is None:
        beginning = next(filter(None, table.cells(0)))[:40]
        raise InputError(f"non-numeric content: no row of numbers (line {table.lines[0]} begins with {beginning!r})")
    body = range(first, np.flatnonzero((table.kinds == NUMBER).any(axis=1))[-1] + 1)
    left = int(table.kinds[body].any(axis=0).argmax())
    header: int | None
    if _is_numeric_header(table, body, left):
        header, body = body[0], body[1:]
    else:
        header = _text_header(table, body, left)
    if _has_row_labels(table, body, left, header):
        return Frame(body, header, left, left + 1)
    return Frame(body, header, None, 0)


def is_comment(table: Table, row: int) -> bool:
    """Such as numpy.savetxt's "# a b c", whose words do not stand above their columns."""
    return table.cell(row, 0) in _COMMENT_MARKS


def _holds_data(table: Table, row: int) -> bool:
    """Whether a row is mostly numbers, and no caption such as "Year, 2024" above the headings."""
    kinds = table.kinds[row][table.kinds[row] > 0]
    values = kinds[int(kinds[0] == WORD) :]
    numbers = (values == NUMBER).sum()
    if not numbers or numbers < (values == WORD).sum() or is_comment(table, row):
        return False
    following = (other[other > 0][1:] for other in table.kinds[row + 1 : row + 4])
    headings_follow = any(len(other) and (other == WORD).all() for other in following)
    return not (len(kinds) <= 2 and headings_follow and len(table.lines) - row > 4)


def _is_numeric_header(table: Table, body: range, left: int) -> bool:
    """Column labels that are numbers: pandas' 0, 1, 2, …, years or maturities."""
    top, rest = table.cells(body[0], left), body[1:]
    if not rest:
        return False
    order, below = len(rest), table.kinds[rest, left:]
    if _are_codes(top) and _heads_an_empty_asset(table, body, left):
        return True
    labels = top[-order:]
    if len(top) not in (order, order + 1) or any(map(is_missing, labels)):
        return False
    repeated = labels == [table.cell(row, left) for row in rest]
    if len(top) > order:
        is_corner = table.kinds[body[0], left] != NUMBER
        is_index = not top[0] and counts(labels)
        return repeated and is_corner and (is_index or _is_name(top[0]) or _resemble_labels(table.values[body[0]]))
    if (below[:, 0] == WORD).sum() > order / 2 or len(set(labels)) < order:
        return False
    is_wider = bool(below[:, order:].any())
    return repeated if is_wider else order > 1 and counts(labels) and bool(below[:, order - 1].any())


def _are_codes(cells: list[str]) -> bool:
    return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells) > 1


def _heads_an_empty_asset(table: Table, body: range, left: int) -> bool:
    """Whether a column under the first row has no values, and neither has the line that would be its row."""
    top, absent = table.cells(body[0], left), table.kinds <= MISSING
    columns = np.flatnonzero(absent[body[1:], left : left + len(top)].all(axis=0))
    if top[0] == "0" and counts(top):  # no matrix begins so
        return bool(len(columns))
    bare = {*table.empty_lines, *itertools.compress(table.lines, np.all(absent, axis=1).flat)}
    return not bare.isdisjoint(table.lines[body[0]] + 1 + columns)


def _is_name(corner: str) -> bool:
    """As opposed to a spoilt first entry, whose row repeats its column just as labels do."""
    return not is_missing(corner) and not re.search(r"\d|^#.|^[+-]?inf(inity)?$|^[?∞]+$", corner, re.IGNORECASE)


def _resemble_labels(values: np.ndarray) -> bool:
    """Distinct numbers that are not all correlations: whole ones, such as years, or rising ones, such as maturities."""
    values = values[~np.isnan(values)]  # the corner, and words among them
    if len(set(values)) < len(values) or (values < 0).any():
        return False
    if (values % 1 == 0).all():
        return not np.isin(values, (0, 1)).all()
    return bool((np.diff(values) > 0).all() and values[-1] >= 1)


def _text_header(table: Table, body: range, left: int) -> int | None:
    """Of the rows above that span the table, the one with the most distinct names: not the groups, nor the units."""
    order = int((table.kinds[body] == NUMBER).any(axis=1).sum())
    order = max(order, min(table.kinds.shape[1] - left, 2))  # a title does not span a lone number's empty neighbours

    def names(row: int) -> int:
        cells = table.cells(row, left)
        if len(cells) < order or (is_comment(table, row) and len(cells) != order + 1):
            return 0
        return len(set(itertools.filterfalse(is_missing, cells[-order:])))

    header = max(reversed(range(body[0])), key=names, default=None)
    return header if header is not None and names(header) else None


def _has_row_labels(table: Table, body: range, left: int, header: int | None) -> bool:
    first = table.kinds[body, left]
    if 2 * (first == WORD).sum() > len(body) or ((first == WORD).any() and (first != NUMBER).all()):
        return True  # "NA" may be a name
    column = [table.cell(row, left) for row in body]
    headings = [] if header is None else table.cells(header, left)
    if column == headings[-len(body) :]:
        return len(headings) > len(body) or bool(table.kinds[body, left + len(body) :].any())
    if _are_codes(column) and _lacks_an_asset(table, body, left + 1):
        return True
    if len(body) == 1 or not counts(column):
        return False
    filled = table.kinds[[*body] if header is None or is_comment(table, header) else [header, *body]].any(axis=0).sum()
    return len(body) + 1 in (filled, table.kinds.shape[1] - left if column[0] == "0" else filled)


def _lacks_an_asset(table: Table, rows: range, start: int) -> bool:
    """Whether the cells from column `start` on are a square with a row and its column both without values."""
    absent = table.kinds[rows, start:] <= MISSING
    return absent.shape[1] == len(rows) and bool((absent.all(axis=0) & absent.all(axis=1)).any())
