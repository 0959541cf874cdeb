"""An asset without values leaves an empty row and an empty column at the same place. Margins and notes must not be
taken for one, nor one for them: the matrix would silently lose an asset."""

import bisect
from typing import NamedTuple

import numpy as np

from nsdp.formats.entries import asset_name, valueless
from nsdp.formats.tables.cells import label
from nsdp.formats.tables.frame import Frame, is_comment
from nsdp.formats.tables.table import MISSING, WORD, Table


class _Gap(NamedTuple):
    """What lies between two neighbouring assets that have values, or before the first, or after the last."""

    rows: list[int]  # with at most a label and marks for missing values
    empty_rows: int
    columns: range
    is_first: bool
    is_last: bool


def require_no_gap(table: Table, frame: Frame) -> None:
    has_values = table.kinds[:, frame.start :] >= WORD
    rows = [row for row in frame.body if has_values[row].any()]
    columns = frame.start + np.flatnonzero(has_values[rows].any(axis=0))
    if len(rows) != len(columns):
        return  # it is refused as not square
    row_edges = [-1 if frame.header is None else frame.header, *rows, len(table.lines)]
    column_edges = [frame.start - 1, *columns, table.kinds.shape[1]]
    for index in range(len(rows) + 1):
        above, below = row_edges[index : index + 2]
        between = range(column_edges[index] + 1, column_edges[index + 1])
        bare = [row for row in range(above + 1, below) if not has_values[row].any()]
        gap = _Gap(bare, _empty_rows(table, above, below), between, index == 0, index == len(rows))
        if frame.label_column is not None and (name := _row_label(table, frame, frame.label_column, gap)):
            raise valueless(asset_name(index, label(name)))
        if frame.header is not None and (name := _heading(table, frame.header, gap)):
            raise valueless(asset_name(index, label(name)))
        if frame.header is None and frame.label_column is None and _is_unlabelled_asset(table, frame, gap):
            advice = "" if gap.rows else ". If they are only a margin, remove them or label the table"
            raise valueless(asset_name(index), advice)


def _empty_rows(table: Table, above: int, below: int) -> int:
    first = bisect.bisect(table.empty_lines, table.lines[above]) if above >= 0 else 0
    last = bisect.bisect(table.empty_lines, table.lines[below]) if below < len(table.lines) else len(table.empty_lines)
    return last - first


def _row_label(table: Table, frame: Frame, column: int, gap: _Gap) -> str | None:
    names = {row: name for row in gap.rows if (name := table.cell(row, column))}
    if not names:
        return None
    if frame.header is not None:
        headings = table.cells(frame.header) if gap.columns else []
        return next((name for name in names.values() if name in headings), None)
    if not gap.is_last:
        return list(names.values())[-len(gap.columns) :][0] if gap.columns else None
    row, name = next(iter(names.items()))
    if table.lines[row] > table.lines[row - 1] + 1:
        return None  # a note, set apart
    words = max(len(table.cell(other, column).split()) for other in frame.body)
    return name if gap.columns or (len(name.split()) <= words and name[-1].isalnum() and ":" not in name) else None


def _heading(table: Table, header: int, gap: _Gap) -> str | None:
    if not (gap.rows or gap.empty_rows) or is_comment(table, header):
        return None
    name = next(filter(None, (table.cell(header, column) for column in gap.columns)), None)
    # A name that labels a row of values belongs to a triangle without its diagonal, or to shifted headings.
    left = int(table.kinds[header + 1 :].any(axis=0).argmax())
    if name and any(
        table.cell(row, left) == name for row in range(header + 1, len(table.lines)) if row not in gap.rows
    ):
        return None
    return name


def _is_unlabelled_asset(table: Table, frame: Frame, gap: _Gap) -> bool:
    rows = len(gap.rows) + gap.empty_rows
    if not rows or not gap.columns:
        return False
    if not (gap.is_first or gap.is_last) or (table.kinds[np.ix_(frame.body, gap.columns)] == MISSING).any():
        return True
    if gap.is_first and frame.body[0] > 0:  # a title that is indented like the table shows a margin
        return rows >= len(gap.columns) and bool(table.kinds[:, gap.columns].any())
    has_notes = gap.is_last and frame.body[-1] < len(table.lines) - 1
    return rows >= len(gap.columns) if has_notes else rows == len(gap.columns)
