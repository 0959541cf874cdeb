"""A symmetric matrix from CSV, TSV, xlsx, npy, npz, mat, Parquet, Feather or memory."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from nsdp.core.arrays import Array
from nsdp.core.errors import InputError, unknown
from nsdp.formats.arrays import fields, holds_arrays, read_arrays
from nsdp.formats.columnar import columnar_suffix, read_frame
from nsdp.formats.entries import LabelledMatrix, agreed_labels, completed, require_order
from nsdp.formats.matrix_output import Style, unguarded, write_matrix
from nsdp.formats.source import FilePath, reading, require_legible, text_lines
from nsdp.formats.tables.cells import is_missing
from nsdp.formats.tables.delimited import text_rows
from nsdp.formats.tables.layout import decimal_mark, find_matrix
from nsdp.formats.tables.table import NUMBER, Table
from nsdp.formats.tables.workbook import require_calculated, workbook_sheets

__all__ = ["LabelledMatrix", "read_matrix", "read_with_style", "to_matrix", "write_matrix"]


def read_matrix(path: FilePath, sheet: str | None = None, encoding: str | None = None) -> LabelledMatrix:
    """`sheet` names a worksheet, or a variable in an npz or mat file, where there are several."""
    return read_with_style(path, sheet, encoding)[0]


def read_with_style(
    path: FilePath, sheet: str | None = None, encoding: str | None = None, gaps: bool = False
) -> tuple[LabelledMatrix, Style]:
    """With `gaps`, a pair that has no value is NaN."""
    with reading(path) as content:
        if holds_arrays(content, Path(path).name):
            arrays = fields(read_arrays(content))
            name = _chosen_array(arrays, sheet)
            suffix = ".npy" if content.startswith(b"\x93") else ".npz" if content.startswith(b"PK") else ".mat"
            return to_matrix(arrays[name], name, True, gaps), Style(suffix, name.rpartition(".")[2])
        if columnar := columnar_suffix(content):
            return to_matrix(read_frame(content), "the table", True, gaps), Style(columnar)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("old xls workbooks and encrypted ones are not supported; save it as xlsx or CSV")
        if content.startswith(b"PK\x03\x04"):
            name, matrix = _from_workbook(content, sheet, gaps)
            return matrix, Style(".xlsx", name)
        delimiter, rows = text_rows(text_lines(content, encoding))
        values, labels = find_matrix(table := Table(rows), gaps)
        if encoding is None:
            require_legible(labels, content)
        style = Style(delimiter=delimiter, decimal_mark=decimal_mark(table))
        return LabelledMatrix(values, [unguarded(label) for label in labels]), style


def to_matrix(value: Any, name: str = "matrix", triangle: bool = False, gaps: bool = False) -> LabelledMatrix:
    """From an array, nested lists, a sparse matrix or a DataFrame. With `triangle`, one half may be zero or NaN."""
    shape: Any = getattr(value, "shape", None)
    if shape is None:
        shape = (len(value),) * 2 if isinstance(value, list | tuple) else ()
    if len(shape) == 2 and shape[0] == shape[1]:
        require_order(shape[0])
    elif np.prod(shape, dtype=float) > 1:
        raise _not_square(name, shape)
    matrix = _floats(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise _not_square(name, matrix.shape)
    labels = []
    if isinstance(value, pd.DataFrame):
        labels = agreed_labels(*([] if _is_default(axis) else list(map(str, axis)) for axis in value.axes))
    return LabelledMatrix(completed(matrix, labels, lambda i, j: f"entry [{i}, {j}]", triangle, gaps), labels)


def _not_square(name: str, shape: tuple[int, ...]) -> InputError:
    return InputError(f"{name} is empty or not square: its shape is {shape}, and it must be square")


def _is_default(axis: pd.Index) -> bool:
    return isinstance(axis, pd.RangeIndex) and axis.start == 0 and axis.step == 1


def _floats(value: Any, name: str) -> Array:
    """A copy, with NaN for whatever marks a missing entry."""
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if np.iscomplexobj(array):
            raise ValueError("it is complex")
        if array.dtype.kind in "OU":
            absent = np.vectorize(lambda cell: isinstance(cell, str) and is_missing(cell.strip()), [bool])(array)
            array = np.where(absent | pd.isna(array), np.nan, array.astype(object))
        array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of real numbers: {error}") from None
    if np.ma.isMaskedArray(value):
        array[np.ma.getmaskarray(value)] = np.nan
    return array


def _from_workbook(content: bytes, sheet: str | None, gaps: bool) -> tuple[str, LabelledMatrix]:
    """Cells that read as empty may be uncalculated formulas. Looking costs a second reading, so it waits for a gap."""
    sheets = workbook_sheets(content, sheet)
    try:
        name, matrix = _from_sheets({name: table for name, table in sheets.items() if table.lines}, gaps)
    except InputError:
        for name in sheets:
            require_calculated(content, name)
        raise
    if np.isnan(matrix.values).any():
        require_calculated(content, name)
    return name, matrix


def _from_sheets(sheets: dict[str, Table], gaps: bool) -> tuple[str, LabelledMatrix]:
    found, refusals = {}, []
    for name, table in sheets.items():
        try:
            found[name] = find_matrix(table, gaps)
        except InputError as error:
            # A sheet of notes may be passed over, but not a damaged matrix.
            if len(sheets) == 1 or (table.kinds == NUMBER).sum() > 3:
                refusals.append(f"sheet {name!r}: {error}")
    if len(found) + len(refusals) > 1:
        raise InputError(f"several sheets hold numbers; choose one of {', '.join(sheets)} with sheet=")
    if not found:
        raise InputError(refusals[0] if refusals else "the workbook is empty or has no numbers")
    return next(iter(found.items()))


def _chosen_array(arrays: dict[str, Any], name: str | None) -> str:
    if name is None:
        candidates = [key for key, a in arrays.items() if a.dtype.kind in "fiu" and a.ndim == 2 and min(a.shape) > 1]
        candidates = candidates or list(arrays)
    else:
        candidates = [name] if name in arrays else [key for key in arrays if key.endswith(f".{name}")]
        if not candidates:
            raise unknown("variable", name, arrays)
    if len(candidates) != 1:
        raise InputError(f"expected one matrix but found {len(candidates)}; choose among {candidates} with sheet=")
    return candidates[0]
