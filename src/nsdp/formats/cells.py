"""Text and workbook files as rows of cells, and cells as numbers."""

import csv
import io
import math
import re
import unicodedata
import zipfile
from typing import NamedTuple

from nsdp.core.errors import InputError, unknown
from nsdp.formats.source import require_small_archive

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = {"", "na", "n/a", "nan", "#n/a", "null", "none", "-", "."}


class Row(NamedTuple):
    line: int
    cells: list[str]


def number(cell: str) -> float | None:
    """A finite number with a decimal point or comma, perhaps a percentage or negative by parentheses."""
    text = cell
    if not _NUMBER.fullmatch(text):
        text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-").strip()
        text = text.removeprefix("'").replace(",", ".")
        if text.startswith("(") and text.endswith(")"):
            text = "-" + text[1:-1]
        if text.endswith("%"):
            percent = number(text[:-1].strip()) if text.count("%") == 1 else None
            return None if percent is None else percent / 100
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def text_rows(text: str) -> list[Row]:
    """Split at the delimiter under which the most cells are numbers."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        return _split("\n" + text[declared.end() :], declared[1])
    sample = "\n".join([line for line in text.split("\n", 200)[:200] if line.strip()][:12])
    # "0,5;0,25" splits at commas too, but leaves "5;0", which counts against that reading.
    return _split(text, max(";\t,| ", key=lambda delimiter: _score(sample, delimiter)))


def _score(sample: str, delimiter: str) -> tuple[float, bool]:
    try:
        rows = _split(sample, delimiter)
    except InputError:
        return -1.0, False
    cells = [cell for row in rows[len(rows) // 2 :] for cell in row.cells[len(row.cells) > 1 :] if not is_missing(cell)]
    split = any(len(row.cells) > 1 for row in rows[len(rows) // 2 :])
    return split * sum(number(cell) is not None for cell in cells) / max(len(cells), 1), split


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def workbook_sheets(content: bytes, sheet: str | None) -> dict[str, list[Row]]:
    """The visible sheets that are not empty, or the one asked for."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_small_archive(archive)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise unknown("sheet", sheet, book.sheetnames)
        sheets = {}
        for page in [book[sheet]] if sheet else [p for p in book.worksheets if p.sheet_state == "visible"]:
            page.reset_dimensions()  # some programs write wrong ones
            sheets[page.title] = [
                Row(line, ["" if value is None else str(value).strip() for value in values])
                for line, values in enumerate(page.iter_rows(values_only=True), 1)
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip layers raise
        raise InputError(f"it is truncated, or not an xlsx workbook ({error})") from None
    return {name: rows for name, rows in sheets.items() if any(any(row.cells) for row in rows)}
