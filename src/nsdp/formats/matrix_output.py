"""Writing a labelled matrix in the format that it came in. Every digit is kept."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from nsdp.core.files import atomic
from nsdp.formats.columnar import write_frame
from nsdp.formats.entries import LabelledMatrix

BINARY_SUFFIXES = (".xlsx", ".npy", ".npz", ".mat", ".parquet", ".feather")


class Style(NamedTuple):
    suffix: str = ".csv"
    name: str = ""  # of the worksheet or the variable
    delimiter: str = ","
    decimal_mark: str = "."


def write_matrix(path: Path, matrix: LabelledMatrix, style: Style | None = None) -> None:
    """The path's suffix chooses the format, and any but the binary ones means text. Arrays keep no labels."""
    suffix, style = path.suffix.lower(), style or Style()
    arrays: dict[str, Any] = {(style.name if style.suffix == suffix else "") or "X": matrix.values}
    with atomic(path) as draft:
        if suffix == ".xlsx":
            _write_workbook(draft, matrix, next(iter(arrays)))
        elif suffix in (".parquet", ".feather"):
            write_frame(draft, matrix)
        elif suffix in BINARY_SUFFIXES:
            with draft.open("wb") as file:
                if suffix == ".npy":
                    np.save(file, matrix.values)
                elif suffix == ".npz":
                    np.savez(file, **arrays)
                else:
                    scipy.io.savemat(file, arrays)
        else:
            _write_text(draft, matrix, style)


def _with_labels(rows: Iterable[list[Any]], labels: list[Any], corner: Any) -> Iterator[list[Any]]:
    labelled = itertools.chain([[corner, *labels]], ([label, *row] for label, row in zip(labels, rows)))
    return labelled if labels else iter(rows)


def _write_text(path: Path, matrix: LabelledMatrix, style: Style) -> None:
    """The byte-order mark, written only where labels need it, tells Excel of UTF-8."""
    labels = [_guarded(label) for label in matrix.labels]
    rows = (row.tolist() for row in matrix.values)
    if style.decimal_mark != ".":
        rows = ([repr(value).replace(".", style.decimal_mark) for value in row] for row in rows)
    with path.open("w", newline="", encoding="utf-8" if "".join(labels).isascii() else "utf-8-sig") as file:
        csv.writer(file, delimiter=style.delimiter, lineterminator="\n").writerows(_with_labels(rows, labels, ""))


def _write_workbook(path: Path, matrix: LabelledMatrix, title: str) -> None:
    import openpyxl  # slow to import, and seldom needed
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)

    def cell(value: float | str) -> Any:
        """A label must not become a formula, and openpyxl would round a number to 16 digits."""
        is_label = isinstance(value, str)
        own = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(value)))
        own.data_type = "s" if is_label else "n"
        return own

    for row in _with_labels((row.tolist() for row in matrix.values), matrix.labels, None):
        sheet.append([value if value is None else cell(value) for value in row])
    book.save(path)


def _guarded(label: str) -> str:
    """An apostrophe keeps a spreadsheet from running a label as a formula, or dropping its leading zeros."""
    looks_active = label.lstrip("'").startswith(("=", "+", "-", "@"))
    zero_padded = len(label) > 1 and label.startswith("0") and label.isdigit()
    return f"'{label}" if looks_active or zero_padded else label


def unguarded(label: str) -> str:
    return label[1:] if _guarded(label[1:]) == label and label.startswith("'") else label
