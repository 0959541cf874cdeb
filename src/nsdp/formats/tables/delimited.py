"""Lines of text as rows of cells."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Iterator

from nsdp.core.errors import InputError
from nsdp.formats.tables.cells import is_missing, number
from nsdp.formats.tables.table import Row

_MAX_LINE = 2**22  # characters: 800 for each cell of the widest table
_SAMPLE = 12  # lines from which the delimiter is judged


def text_rows(lines: Iterable[str]) -> tuple[str, Iterator[Row]]:
    """The delimiter under which the most cells are numbers, and the rows. Blank lines are no rows."""
    lines = map(_short, lines)
    start = list(itertools.islice(lines, 200))
    if start and (declared := re.fullmatch(r'"?sep=(.)"?\n', start[0])):
        return declared[1], _split(itertools.chain(["\n"], start[1:], lines), declared[1])
    sample = [line for line in start if line.strip()][:_SAMPLE]
    # "0,5;0,25" splits at commas too, but leaves "5;0", which counts against that reading.
    delimiter = max(";\t,| ", key=lambda delimiter: _score(sample, delimiter))
    return delimiter, _split(itertools.chain(start, lines), delimiter)


def _short(line: str) -> str:
    if len(line) > _MAX_LINE:
        raise InputError(f"a line of {len(line)} characters is past the limit of {_MAX_LINE}")
    return line


def _score(sample: list[str], delimiter: str) -> tuple[float, bool]:
    try:
        rows = list(_split(sample, delimiter))
    except InputError:
        return -1.0, False
    rows = rows[len(rows) // 2 :]
    cells = [cell for row in rows for cell in row.cells[len(row.cells) > 1 :] if not is_missing(cell)]
    split = any(len(row.cells) > 1 for row in rows)
    return split * sum(not math.isnan(number(cell)) for cell in cells) / max(len(cells), 1), split


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = list(map(str.strip, cells))
            if len(cells) > 1 or any(cells):
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
