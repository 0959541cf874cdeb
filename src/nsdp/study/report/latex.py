"""A table as LaTeX that fits a page. It needs the packages booktabs and graphicx."""

import re
import textwrap
from collections.abc import Iterable

_LINES_PER_PAGE = 38  # of an article in its normal size; a longer table is cut into several
_WIDEST = 40  # characters in a line of a cell
_EM_PER_CHARACTER = 0.5
_LONGEST_TURNED = 32  # characters in a line of a head; a longer one would make the table too tall
_PADDING = 2.4  # characters between two columns
_SCALED = r"\noindent\resizebox{\ifdim\width>.99\linewidth.99\linewidth\else\width\fi}{!}"
_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?)e([-+]\d+)")
_GREEK = {"γ": "gamma", "ε": "varepsilon", "λ": "lambda", "μ": "mu", "ξ": "xi", "ρ": "rho", "σ": "sigma", "φ": "phi"}
_GREEK |= {"ψ": "psi", "Θ": "Theta", "Σ": "Sigma"}
_SYMBOLS = {"≤": "le", "≥": "ge", "×": "times", "‖": "|", "∞": "infty", "→": "to", "·": "cdot", "∇": "nabla"}
_SYMBOLS |= {"±": "pm", "⟨": "langle", "⟩": "rangle", "√": "surd", "∂": "partial", "⪰": "succeq"}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"$\\{name}$" for character, name in (_GREEK | _SYMBOLS).items()}
    | {character: f"$_{place}$" for character, place in zip("₀₁₂₊", "012+")}
    | {character: f"${character}$" for character in "<>|"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "−": "$-$", "²": "$^2$", "–": "--", "½": "1/2"}
    | {"[": "{[}", "“": "``", "”": "''", "′": "$'$", "⁻": "$^-$", "¹": "$^1$"}
)


def latex(rows: list[list[str]]) -> str:
    """The first row is the head. On a line that is too narrow, the heads are turned, and then each part is scaled."""
    layout = "".join("r" if all(re.match(r"[-\d]|inf|$", text) for text in own[1:]) else "l" for own in zip(*rows))
    heads, tallest, width = _heads(rows)
    parts: list[list[str]] = [[]]
    lines = tallest
    for row in rows[1:]:
        height = max(len(textwrap.wrap(text, _WIDEST)) for text in row)
        if (lines := lines + height) > _LINES_PER_PAGE:
            parts, lines = [*parts, []], tallest + height
        parts[-1].append(_row(map(_cell, row)))
    if_narrow = rf"\ifdim\linewidth<{width:.0f}em \tabcolsep3pt\def\head#1{{\rotatebox{{90}}{{#1}}}}\fi"
    opening = [rf"{{\def\head#1{{#1}}{if_narrow}", _SCALED + "{%"]
    opening += [rf"\begin{{tabular}}{{{layout}}}", r"\toprule", _row(heads), r"\midrule"]
    return "\n".join("\n".join([*opening, *part, r"\bottomrule", r"\end{tabular}}}%", ""]) for part in parts)


def _heads(rows: list[list[str]]) -> tuple[list[str], int, float]:
    """The heads, the further lines that they take if turned, and the table's width in em if not.

    "A: b" is set in two lines. Only a head that is wider than its column may be turned.
    """
    heads, tallest, width = [], 0, 0.0
    for head, *cells in zip(*rows):
        lines, widest = head.split(": "), min(max(map(len, cells), default=0), _WIDEST)
        longest = max(map(len, lines))
        width += (max(min(longest, _WIDEST), widest) + _PADDING) * _EM_PER_CHARACTER
        if longest > _LONGEST_TURNED:
            heads.append(_cell(head))
            continue
        text = r"\shortstack[l]{" + r"\\".join(map(_escaped, lines)) + "}" if len(lines) > 1 else _escaped(head)
        may_turn = longest > widest + _PADDING
        heads.append(rf"\head{{{text}}}" if may_turn else text)
        tallest = max(tallest, may_turn * round(longest * _EM_PER_CHARACTER))
    return heads, tallest, width


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(text: str) -> str:
    box = rf"\parbox[t]{{{_WIDEST * _EM_PER_CHARACTER:g}em}}"
    return rf"{box}{{\raggedright {_escaped(text)}\strut}}" if len(text) > _WIDEST else _escaped(text)


def _escaped(text: str) -> str:
    if text in ("inf", "-inf"):
        return f"${text[:-3]}\\infty$"
    if re.fullmatch(r"-[\d.]+", text):
        return f"${text}$"
    return _NUMBER.sub(lambda found: rf"${found[1]}{{\cdot}}10^{{{int(found[2])}}}$", text.translate(_ESCAPES))
