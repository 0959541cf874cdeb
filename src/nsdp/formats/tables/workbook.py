"""The sheets of an xlsx workbook as tables."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

from nsdp.core.errors import InputError, unknown
from nsdp.formats.source import require_small_archive
from nsdp.formats.tables.table import Row, Table

MAX_CELLS = 4_100_000  # a labelled matrix of order 2,000, for which openpyxl takes about half a minute


def workbook_sheets(content: bytes, sheet: str | None) -> dict[str, Table]:
    """The visible sheets, or the one asked for."""
    import openpyxl  # slow to import, and seldom needed

    try:
        names = _sheets_to_read(content, sheet)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: Table(_rows(page)) for page in book.worksheets if page.title in names}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip layers raise
        raise InputError(f"it is truncated, or not an xlsx workbook ({error})") from None
    return sheets


def _uncalculated(page: Any, formulas: Any) -> str | None:
    """The first cell with a formula and no stored value, as a program that only writes formulas leaves them."""
    page.reset_dimensions()
    formulas.reset_dimensions()
    for values, cells in zip(page.iter_rows(), formulas.iter_rows()):
        for value, cell in zip(values, cells):
            if cell.data_type == "f" and value.value is None and value.data_type != "str":  # the last is an empty text
                return cell.coordinate
    return None


def require_calculated(content: bytes, sheet: str) -> None:
    import openpyxl

    books = (openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=flag) for flag in (True, False))
    if place := _uncalculated(*(book[sheet] for book in books)):
        raise InputError(
            f"sheet {sheet!r}: the formula in {place} has never been calculated; "
            "open the workbook in a spreadsheet program and save it again"
        )


def _sheets_to_read(content: bytes, sheet: str | None) -> list[str]:
    """Their size is checked first, since merely opening a workbook may parse every cell."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(content), read_only=True)
    require_small_archive(reader.archive)
    reader.read_manifest()
    reader.read_workbook()
    pages = {page.name: (page.state, link.target) for page, link in reader.parser.find_sheets()}
    if sheet is not None and sheet not in pages:
        raise unknown("sheet", sheet, pages)
    names = [sheet] if sheet else [name for name, (state, _) in pages.items() if state == "visible"]
    cells = sum(_count_cells(reader.archive, pages[name][1]) for name in names)
    if cells > MAX_CELLS:
        raise InputError(f"its {cells} cells are past the limit of {MAX_CELLS} for xlsx; save the matrix as CSV or npy")
    return names


def _count_cells(archive: zipfile.ZipFile, member: str) -> int:
    count = 0
    with archive.open(member) as xml:
        while chunk := xml.read(2**24):
            count += chunk.count(b"</c>") or chunk.count(b":c>")  # some programs write a namespace
    return count


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs write wrong ones
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        yield Row(line, ["" if value is None else str(value).strip() for value in values])
