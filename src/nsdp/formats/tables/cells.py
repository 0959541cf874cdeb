"""A cell's text as a number, a mark for a missing value, or a label."""

import functools
import math
import re
import unicodedata

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ ,.'’])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?", re.ASCII)
_MISSING = {"", "na", "n/a", "<na>", "nan", "-nan", "nan%", "null", "none", "missing", "-", "--", "–", "—", "."}
_SPREADSHEET_ERRORS = {"#n/a", "#div/0!", "#num!", "#value!"}  # CORREL of a constant series is #DIV/0!


def number(cell: str) -> float:
    """The finite number that a cell spells, with a decimal point or comma; NaN if there is none."""
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = _formatted_number(cell)
    return value if math.isfinite(value) and "_" not in cell else math.nan


@functools.lru_cache(maxsize=2**16)  # formatted numbers have few digits, so a large table repeats them
def _formatted_number(cell: str) -> float:
    """Perhaps a percentage, in groups of thousands, or negative by parentheses or a trailing sign."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-").strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    if not _NUMBER.fullmatch(text.replace(",", ".")):
        if not (grouped := _GROUPED.fullmatch(text)):
            return math.nan
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    return float(text.replace(",", ".")) / divisor


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or cell.lower() in _SPREADSHEET_ERRORS


def label(cell: str) -> str:
    """One spelling for labels that look the same."""
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ")
