"""One page of text, tables and figures, written as Markdown and HTML with each part also in its own files."""

import html
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd
from markdown_it import MarkdownIt
from matplotlib import pyplot
from matplotlib.figure import Figure

from nsdp.core.files import atomic, write_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
table { border-collapse: collapse; display: block; overflow-x: auto; font-size: 14px; margin-bottom: 1.5rem }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #ddd; text-align: left }
th { border-bottom: 2px solid #555 } img { max-width: 100% } h2 { margin-top: 3rem }
"""
_CONTENTS = "(contents)"
_LINK = re.compile(r"\[([^][]*)\]\(#[^)]*\)")
_LATEX: dict[str, str | int | None] = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "−": "$-$", "×": r"$\times$", "‖": r"$\|$", "∞": r"$\infty$", "→": r"$\to$"},
    **{"ρ": r"$\rho$", "σ": r"$\sigma$", "ψ": r"$\psi$", "γ": r"$\gamma$", "ε": r"$\varepsilon$", "φ": r"$\phi$"},
    **{"₀": "$_0$", "²": "$^2$", "–": "--", "·": r"$\cdot$"},
    **{"∇": r"$\nabla$", "λ": r"$\lambda$", "Θ": r"$\Theta$", "ξ": r"$\xi$", "Σ": r"$\Sigma$", "±": r"$\pm$"},
    **{"⟨": r"$\langle$", "⟩": r"$\rangle$", "√": r"$\surd$", "½": "1/2", "₊": "$_+$", "∂": r"$\partial$"},
}


def link(text: str, heading: str) -> str:
    return f"[{text}](#{_anchor(heading)})"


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


class Page:
    def __init__(self, folder: Path, title: str) -> None:
        self._folder, self._title = folder, title
        self._parts: list[str] = []
        self._headings: list[str] = []

    def heading(self, title: str) -> None:
        self._headings.append(title)
        self._parts.append(f"## {title}")

    def text(self, paragraph: str) -> None:
        self._parts.append(paragraph)

    def contents(self) -> None:
        """A list of the headings goes here, including those that are yet to come."""
        self._parts.append(_CONTENTS)

    def table(self, name: str, caption: str, table: pd.DataFrame, digits: dict[str, str] | None = None) -> None:
        """The CSV file keeps every digit. `digits` gives some columns a format of their own."""
        digits = digits or {}
        rows = [[str(column) for column in table.columns]]
        for row in table.astype(object).itertuples(index=False):
            rows.append(
                [
                    format(value, digits[column]) if column in digits and cell(value) else cell(value)
                    for column, value in zip(table.columns, row)
                ]
            )
        unlinked = [[_LINK.sub(r"\1", text) for text in row] for row in rows]
        files = {"md": _markdown(unlinked), "csv": _LINK.sub(r"\1", table.to_csv(index=False)), "tex": _latex(unlinked)}
        for suffix, text in files.items():
            write_text(self._folder / "tables" / f"{name}.{suffix}", text)
        self._parts.append(f"**{caption}** ([CSV](tables/{name}.csv), [LaTeX](tables/{name}.tex))\n\n{_markdown(rows)}")

    def figure(self, name: str, caption: str, figure: Figure | None) -> None:
        if figure is None:
            return
        # Without dates in them, the files change only when the picture does.
        for suffix, metadata in (("png", {"Software": None}), ("pdf", {"CreationDate": None})):
            with atomic(self._folder / "figures" / f"{name}.{suffix}") as draft:
                figure.savefig(draft, dpi=130, metadata=metadata, bbox_inches="tight")
        pyplot.close(figure)
        self._parts.append(f"**{caption}** ([PDF](figures/{name}.pdf))\n\n![{name}](figures/{name}.png)")

    def write(self, introduction: str) -> None:
        contents = "\n".join(f"- {link(title, title)}" for title in self._headings)
        parts = [f"# {self._title}", introduction, *(contents if part == _CONTENTS else part for part in self._parts)]
        text = "\n\n".join(part.strip() for part in parts) + "\n"
        body = MarkdownIt("commonmark", {"html": False}).enable("table").render(text)
        body = re.sub(
            "<h2>(.*?)</h2>", lambda found: f'<h2 id="{_anchor(html.unescape(found[1]))}">{found[1]}</h2>', body
        )
        head = f'<meta charset="utf-8"><title>{html.escape(self._title)}</title><style>{_STYLE}</style>'
        write_text(self._folder / "README.md", text)
        write_text(self._folder / "index.html", f'<!doctype html>\n<html lang="en">{head}\n{body}</html>\n')


def _markdown(rows: list[list[str]]) -> str:
    escaped = [[re.sub(r"([|*])", r"\\\1", text) for text in row] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in [escaped[0], ["---"] * len(rows[0]), *escaped[1:]])


def _latex(rows: list[list[str]]) -> str:
    head, *body = (" & ".join(text.translate(str.maketrans(_LATEX)) for text in row) + r" \\" for row in rows)
    opening = rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}"
    return "\n".join([opening, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])
