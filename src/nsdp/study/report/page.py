"""One page of text, tables and figures, written as Markdown and HTML with each part also in its own files."""

import html
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

from nsdp.core.files import write_text
from nsdp.study.report.latex import latex
from nsdp.study.report.saving import FigureFiles

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
table { border-collapse: collapse; display: block; overflow-x: auto; font-size: 14px; margin-bottom: 1.5rem }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #ddd; text-align: left }
th { border-bottom: 2px solid #555 } img { max-width: 100% } h2 { margin-top: 3rem }
"""


def _anchor(heading: str) -> str:
    """As GitHub makes it, so that the links work in README.md too."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, float):
        return str(value)
    if value.is_integer() and abs(value) < 1e5:
        return str(int(value))
    return f"{value:.4g}" if 1e-2 <= abs(value) < 1e3 else f"{value:.1e}"


def _formatted(column: pd.Series, digits: str | None) -> list[str]:
    """With one format for all its numbers: whole, with a fixed number of decimals, or with an exponent."""
    values = column.astype(object).tolist()
    sizes = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    if digits is None and all(size.is_integer() and size < 1e5 for size in sizes):
        return list(map(cell, values))
    if digits is None:
        least, most = min(filter(None, sizes)), max(sizes)
        digits = (
            f".{max(1 - math.floor(math.log10(least)), 2 * (most < 100), 1)}f"
            if least >= 1e-3 and most < 1e5
            else ".1e"
        )
    return [format(own, digits) if isinstance(own, int | float) and cell(own) else cell(own) for own in values]


class Page:
    def __init__(self, folder: Path, title: str, file: str = "") -> None:
        """Without a `file` it is the folder's first page."""
        self._folder, self._title, self._file = folder, title, file
        self._parts: list[str] = []
        self._figures = FigureFiles(folder / "figures")

    def heading(self, title: str) -> None:
        self._parts.append(f"## {title}")

    def text(self, paragraph: str) -> None:
        self._parts.append(paragraph)

    def table(
        self,
        name: str,
        caption: str,
        table: pd.DataFrame,
        digits: dict[str, str] | None = None,
        shown: bool = True,
        worded: pd.DataFrame | None = None,
    ) -> None:
        """The CSV file keeps every digit. `digits` gives some columns a format. A table not `shown` is only linked.

        `worded` is the table as a reader is to see it, where the CSV file has the names that a command takes.
        """
        data, table = table, table if worded is None else worded
        columns = [_formatted(table.iloc[:, place], (digits or {}).get(own)) for place, own in enumerate(table.columns)]
        rows = [[str(column) for column in table.columns], *map(list, zip(*columns))]
        files = {"md": _markdown(rows), "csv": data.to_csv(index=False), "tex": latex(rows)}
        for suffix, text in files.items():
            write_text(self._folder / "tables" / f"{name}.{suffix}", text)
        heading = f"**{caption}** ([CSV](tables/{name}.csv), [LaTeX](tables/{name}.tex))"
        self._parts.append(f"{heading}\n\n{_markdown(rows)}" if shown else heading)

    def data(self, name: str, caption: str, table: pd.DataFrame) -> None:
        """A table that is for programs only."""
        write_text(self._folder / "tables" / f"{name}.csv", table.to_csv(index=False))
        self._parts.append(f"**{caption}** ([CSV](tables/{name}.csv))")

    def figure(self, name: str, caption: str, figure: Figure | None) -> None:
        if figure is None:
            return
        self._figures.save(name, figure)
        self.show(name, caption)

    def show(self, name: str, caption: str) -> None:
        """A figure that any page of the folder has saved."""
        self._parts.append(f"**{caption}** ([PDF](figures/{name}.pdf))\n\n![{name}](figures/{name}.png)")

    def write(self, introduction: str) -> None:
        self._figures.wait()
        text = "\n\n".join(part.strip() for part in (f"# {self._title}", introduction, *self._parts) if part) + "\n"
        body = MarkdownIt("commonmark", {"html": False}).enable("table").render(text)
        body = re.sub(
            "<h2>(.*?)</h2>", lambda found: f'<h2 id="{_anchor(html.unescape(found[1]))}">{found[1]}</h2>', body
        )
        head = f'<meta charset="utf-8"><title>{html.escape(self._title)}</title><style>{_STYLE}</style>'
        body = re.sub(r'href="(\w+)\.md"', r'href="\1.html"', body).replace('"README.html"', '"index.html"')
        write_text(self._folder / f"{self._file or 'README'}.md", text)
        page = f'<!doctype html>\n<html lang="en">{head}\n{body}</html>\n'
        write_text(self._folder / f"{self._file or 'index'}.html", page)


def _markdown(rows: list[list[str]]) -> str:
    escaped = [[re.sub(r"([|*])", r"\\\1", text) for text in row] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in [escaped[0], ["---"] * len(rows[0]), *escaped[1:]])
