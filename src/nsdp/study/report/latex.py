"""A table as LaTeX that fits a page. It needs the packages booktabs, graphicx and longtable."""

import re

_ROWS_PER_PAGE = 40  # a longer table breaks across pages, and so cannot be scaled
_PAGE_CHARACTERS = 100  # fit across an article's text in \scriptsize
_LEAST_WRAPPED = 24  # characters, from which a column of text may be wrapped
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
    """The first row is the head."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    is_text = [any(re.match(r"[^\W\d]{4}", text) for text in column) for column in zip(*rows[1:])] or [True] * len(
        widths
    )
    wrapped = [
        text and width >= _LEAST_WRAPPED and sum(widths) > _PAGE_CHARACTERS for text, width in zip(is_text, widths)
    ]
    room = max(1 - sum(width + 2 for width, own in zip(widths, wrapped) if not own) / _PAGE_CHARACTERS, 0.5)
    shares = [room * width / (sum(w for w, own in zip(widths, wrapped) if own) or 1) for width in widths]
    layout = "".join(
        rf"p{{\dimexpr{share:.2f}\linewidth-2\tabcolsep}}" if wraps else "l" if text else "r"
        for share, wraps, text in zip(shares, wrapped, is_text)
    )
    head, *body = (" & ".join(map(_escaped, row)) + r" \\" for row in rows)
    if len(body) > _ROWS_PER_PAGE:
        opening = [r"{\scriptsize\setlength{\tabcolsep}{3pt}", rf"\begin{{longtable}}{{{layout}}}"]
        lines = [*opening, r"\toprule", head, r"\midrule", r"\endhead", *body, r"\bottomrule", r"\end{longtable}}"]
    else:
        opening = [r"\noindent\resizebox{\ifdim\width>.99\linewidth.99\linewidth\else\width\fi}{!}{%"]
        opening += [rf"\begin{{tabular}}{{{layout}}}"]
        lines = [*opening, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}}%"]
    return "\n".join([*lines, ""])


def _escaped(text: str) -> str:
    if text in ("inf", "-inf"):
        return f"${text[:-3]}\\infty$"
    if re.fullmatch(r"-[\d.]+", text):
        return f"${text}$"
    return _NUMBER.sub(lambda found: rf"${found[1]}{{\cdot}}10^{{{int(found[2])}}}$", text.translate(_ESCAPES))
