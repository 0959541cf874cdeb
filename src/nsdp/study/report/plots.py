"""The figures' common look, and the plots that several sections draw."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

COLOURS = sns.color_palette("colorblind")
Curves = Mapping[str, Sequence[pd.Series]]


def use_style() -> None:
    sns.set_theme("paper", "ticks", "colorblind", rc={"pdf.fonttype": 42, "axes.grid": True, "grid.color": "0.92"})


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
            colour = COLOURS[index % len(COLOURS)]
            axes.plot(shown.index, shown, color=colour, label=label, marker=marker, ms=2.5, lw=1, alpha=0.8)
    if any(np.size(line.get_ydata()) for line in axes.lines):
        axes.set_yscale("log")
    axes.set(title=title, xlabel="iteration $k$", ylabel=quantity)
    axes.set_xlim(right=max(axes.get_xlim()[1], 1.05))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def ratios(curves: Curves, power: int = 1) -> Curves:
    """e_{k+1} / e_k^power, above the rounding floor."""
    return {
        label: [curve.where(curve > 1e-14).shift(-1) / curve**power for curve in group]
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
    """A panel for each title. With a `power`, the ratios are drawn in place of the values."""
    figure, all_axes = panels(len(curves))
    labels = dict.fromkeys(label for group in curves.values() for label in group)
    for axes, (title, group) in zip(all_axes, curves.items()):
        aligned = {label: group.get(label, []) for label in labels}  # so that a label keeps its colour
        draw_curves(axes, ratios(aligned, power) if power else aligned, title, quantity)
    return add_legend(figure)
