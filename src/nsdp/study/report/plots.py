"""The figures' common look, and the plots that several sections draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#000000", "#56b4e9"]  # six of Okabe and Ito's
_DASHES = ("-", "--", ":", "-.")  # for the labels beyond the colours
_ROUNDING = 1e-14
_NAMES = {
    "stabilized_sqsdp": "stabilized SQSDP",
    "local_stabilized_sqsdp": "local stabilized SQSDP",
    "local_sqp": "local SQP",
    "line_search_sqp": "line-search SQP",
    "least_violation_sqp": "least-violation SQP",
    "safeguarded_alm": "safeguarded ALM",
    "inexact_alm": "inexact ALM",
    "rosen_suzuki": "Rosen–Suzuki",
    "hock_schittkowski_71": "Hock–Schittkowski 71",
    "wang_ding_1": "Wang and Ding's example 1",
    "wang_ding_2": "Wang and Ding's example 2",
    "isolated": "problem (29)",
    "nactive": "problem (30)",
}
Curves = Mapping[str, Sequence[pd.Series]]


def words(name: str) -> str:
    """An algorithm or a family, as a figure names it."""
    return _NAMES.get(name, name.replace("_", " "))


def look(index: int) -> dict[str, Any]:
    """The colour and dashes of the index-th label."""
    return {"color": COLOURS[index % len(COLOURS)], "ls": _DASHES[index // len(COLOURS) % len(_DASHES)]}


def use_style() -> None:
    own = {"pdf.fonttype": 42, "axes.grid": True, "grid.color": "0.92", "axes.prop_cycle": cycler(color=COLOURS)}
    style.use(["seaborn-v0_8-ticks", "seaborn-v0_8-paper", own])


def panels(count: int, columns: int = 4, width: float = 3.1, height: float = 2.7) -> tuple[Figure, list[Axes]]:
    columns = max(1, min(columns, count))
    rows = max(1, -(-count // columns))
    figure = Figure((max(width * columns, 4.6), height * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def draw_curves(axes: Axes, curves: Curves, title: str, quantity: str) -> None:
    """Values against iterations on a log scale, with one colour for each label."""
    for index, (label, group) in enumerate(curves.items()):
        for curve in group:
            shown = curve[(curve > 0) & np.isfinite(curve)]
            marker = "o" if len(shown) < 25 else None
            axes.plot(shown.index, shown, label=label, marker=marker, ms=2.5, lw=1, alpha=0.8, **look(index))
    if any(np.size(line.get_ydata()) for line in axes.lines):
        axes.set_yscale("log")
    axes.set(title=title if "=" in title else title[:1].upper() + title[1:], xlabel="iteration $k$", ylabel=quantity)
    axes.set_xlim(right=max(axes.get_xlim()[1], 1.05))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def ratios(curves: Curves, power: int = 1) -> Curves:
    """e_{k+1} / e_k^power, above the rounding floor."""
    return {
        label: [curve.where(curve > _ROUNDING).shift(-1) / curve**power for curve in group]
        for label, group in curves.items()
    }


def add_legend(figure: Figure) -> Figure:
    """One entry per label, under all the panels."""
    entries = {label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels())}
    if entries:
        columns = max(1, int(figure.get_figwidth() / (0.65 + 0.075 * max(map(len, entries)))))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def curve_panels(curves: Mapping[str, Curves], quantity: str, power: int = 0) -> Figure:
    """A panel for each title that has something to show. A `power` draws the ratios in place of the values."""
    shown = {title: ratios(group, power) if power else group for title, group in curves.items()}
    shown = {
        title: group for title, group in shown.items() if any(c.gt(0).any() for own in group.values() for c in own)
    }
    figure, all_axes = panels(len(shown))
    labels = dict.fromkeys(label for group in shown.values() for label in group)
    for axes, (title, group) in zip(all_axes, shown.items()):
        aligned = {label: group.get(label, []) for label in labels}  # a label keeps its colour
        draw_curves(axes, aligned, title, quantity)
    return add_legend(figure)
