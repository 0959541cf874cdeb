"""A table as LaTeX that fits a page. It needs the packages booktabs and graphicx."""

import re
import textwrap

_LINES_PER_PAGE = 38  # of an article in its normal size; a longer table is cut into several
_WIDEST = 40  # characters in a line of a cell
_EM_PER_CHARACTER = 0.5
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
    """The first row is the head. Each part is scaled down if it is wider than the text."""
    head, *body = rows
    layout = "".join("r" if all(re.match(r"[-\d]|inf|$", text) for text in own[1:]) else "l" for own in zip(*rows))
    parts: list[list[str]] = [[]]
    lines = 0
    for row in body:
        height = max(len(textwrap.wrap(text, _WIDEST)) for text in row)
        if (lines := lines + height) > _LINES_PER_PAGE:
            parts, lines = [*parts, []], height
        parts[-1].append(_row(row))
    opening = [_SCALED + "{%", rf"\begin{{tabular}}{{{layout}}}", r"\toprule", _row(head), r"\midrule"]
    return "\n".join("\n".join([*opening, *part, r"\bottomrule", r"\end{tabular}}%", ""]) for part in parts)


def _row(cells: list[str]) -> str:
    box = rf"\parbox[t]{{{_WIDEST * _EM_PER_CHARACTER:g}em}}"
    wrapped = (
        rf"{box}{{\raggedright {_escaped(text)}\strut}}" if len(text) > _WIDEST else _escaped(text) for text in cells
    )
    return " & ".join(wrapped) + r" \\"


def _escaped(text: str) -> str:
    if text in ("inf", "-inf"):
        return f"${text[:-3]}\\infty$"
    if re.fullmatch(r"-[\d.]+", text):
        return f"${text}$"
    return _NUMBER.sub(lambda found: rf"${found[1]}{{\cdot}}10^{{{int(found[2])}}}$", text.translate(_ESCAPES))
