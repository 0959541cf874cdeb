"""A symmetric matrix from CSV, TSV, xlsx, npy, npz or mat, and back to CSV."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from nsdp.core.arrays import finite_array
from nsdp.core.errors import InputError, unknown
from nsdp.core.files import atomic
from nsdp.formats.arrays import holds_arrays, read_arrays
from nsdp.formats.cells import Row, number, text_rows, workbook_sheets
from nsdp.formats.layout import MAX_ORDER, LabelledMatrix, find_matrix, symmetric
from nsdp.formats.source import FilePath, decode, reading

__all__ = ["LabelledMatrix", "read_matrix", "write_matrix"]


def read_matrix(path: FilePath, sheet: str | None = None, encoding: str | None = None) -> LabelledMatrix:
    """`sheet` names a worksheet, or a variable in an npz or mat file, where there are several."""
    with reading(path) as content:
        suffix = Path(path).suffix.lower()
        if holds_arrays(content, suffix):
            return _from_arrays(read_arrays(content), sheet)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("old xls workbooks and encrypted ones are not supported; save it as xlsx or CSV")
        if content.startswith(b"PK\x03\x04"):
            return _from_sheets(workbook_sheets(content, sheet))
        values, labels = find_matrix(text_rows(decode(content, encoding)))
        return LabelledMatrix(values, [_unguarded(label) for label in labels])


def _from_sheets(sheets: dict[str, list[Row]]) -> LabelledMatrix:
    found, refusals = {}, []
    for name, rows in sheets.items():
        try:
            found[name] = find_matrix(rows)
        except InputError as error:
            # A sheet of notes may be passed over, but not a damaged matrix.
            if len(sheets) == 1 or sum(number(cell) is not None for row in rows for cell in row.cells) > 3:
                refusals.append(f"sheet {name!r}: {error}")
    if len(found) + len(refusals) > 1:
        raise InputError(f"several sheets hold numbers; choose one of {', '.join(sheets)} with sheet=")
    if not found:
        raise InputError(refusals[0] if refusals else "the workbook is empty or has no numbers")
    return next(iter(found.values()))


def _from_arrays(arrays: dict[str, Any], name: str | None) -> LabelledMatrix:
    if name is None:
        candidates = [key for key, a in arrays.items() if a.dtype.kind in "fiu" and a.ndim == 2 and min(a.shape) > 1]
        candidates = candidates or list(arrays)
        if len(candidates) != 1:
            raise InputError(f"expected one matrix but found {len(candidates)}; choose among {candidates} with sheet=")
        name = candidates[0]
    if name not in arrays:
        raise unknown("variable", name, arrays)
    shape = arrays[name].shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(f"the matrix is empty or not square: its shape is {shape}")
    if shape[0] > MAX_ORDER:
        raise InputError(f"{shape[0]} rows are past the limit of {MAX_ORDER}")
    matrix = arrays[name]
    if isinstance(matrix, np.ndarray) and matrix.dtype.kind == "f":
        for half in (np.triu_indices(len(matrix), 1), np.tril_indices(len(matrix), -1)):
            if np.isnan(matrix[half]).all():
                matrix[half] = matrix.T[half]
    return LabelledMatrix(symmetric(finite_array(matrix, name), lambda i, j: f"entry [{i}, {j}]"), [])


def write_matrix(path: Path, matrix: LabelledMatrix) -> None:
    """Every digit is kept. The byte-order mark, written only where labels need it, tells Excel of UTF-8."""
    labels = [_guarded(label) for label in matrix.labels]
    rows: list[list[Any]] = matrix.values.tolist()
    if labels:
        rows = [["", *labels], *([label, *row] for label, row in zip(labels, rows))]
    encoding = "utf-8" if "".join(labels).isascii() else "utf-8-sig"
    with atomic(path) as draft, draft.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _guarded(label: str) -> str:
    """An apostrophe keeps a spreadsheet from running a label as a formula, or dropping its leading zeros."""
    looks_active = label.lstrip("'").startswith(("=", "+", "-", "@"))
    zero_padded = len(label) > 1 and label.startswith("0") and label.isdigit()
    return f"'{label}" if looks_active or zero_padded else label


def _unguarded(label: str) -> str:
    return label[1:] if _guarded(label[1:]) == label and label.startswith("'") else label
