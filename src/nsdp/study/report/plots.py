"""The figures' common style, and the plots that several sections draw."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nsdp.study.report.looks import COLOURS, colours, marker_of

_FEW_POINTS = 25  # up to which a curve shows each as a dot
_ROUNDING = 1e-14
COLUMN = 3.3  # inches, of a page with two
_POINTS = 8  # the size of the text there
_PANEL_HEIGHT, _LEGEND_ROW = 1.9, 0.15  # inches
_WIDEST_ENTRY = 24  # characters, of which two fit side by side in a legend
_BETWEEN_MARKERS = 0.22  # of a panel's diagonal


def use_style() -> None:
    matplotlib.use("agg")  # the figures only go to files
    sns.set_theme("paper", "ticks", COLOURS, rc={"pdf.fonttype": 42, "axes.grid": True, "grid.color": "0.92"})


def facets(table: pd.DataFrame, column: str, columns: int = 4, height: float = 2.7) -> dict[str, Any]:
    """Seaborn's arguments for a panel, with its own axes, for each value of the column."""
    count = table[column].nunique()
    layout = {"col": column, "col_wrap": min(columns, count), "height": height, "aspect": 1.15 if count > 1 else 1.7}
    return layout | {"facet_kws": {"sharex": False, "sharey": False}}


def finished(grid: Any, x: str, y: str) -> Figure:
    """The grid's figure, with its axes labelled, its panels titled and its legend untitled."""
    grid.set_axis_labels(x, y, clear_inner=False)
    for title, axes in grid.axes_dict.items():
        axes.set_title(title if "=" in title else title[:1].upper() + title[1:])
    if grid.legend:
        grid.legend.set_title(None)
    return grid.tight_layout().figure


def curve_panels(curves: pd.DataFrame, quantity: str, ratios: bool = False) -> Figure | None:
    """From `Runs.tidy_curves`, each label's median curve on a log scale, in a band that holds all its runs.

    A run that has ended keeps its last value, or the slowest runs would pull the median up. `ratios` draws
    e_{k+1} / e_k in place of the values, for as long as half of the runs last.
    """
    curves = curves.assign(value=curves["value"].astype(float))
    if ratios:
        following = curves["value"].where(curves["value"] > _ROUNDING).groupby(curves["run"]).shift(-1)
        curves = curves.assign(value=following / curves["value"])
    curves = curves[(curves["value"] > 0) & np.isfinite(curves["value"])]
    if curves.empty:
        return None
    if ratios:
        running = curves.groupby(["panel", "label", "iteration"])["run"].transform("size")
        curves = curves[2 * running >= curves.groupby(["panel", "label"])["run"].transform("nunique")]
    else:
        curves = pd.concat(_prolonged(own) for _, own in curves.groupby(["panel", "label"], sort=False))
    table = curves.reset_index(drop=True)
    grid = sns.relplot(
        table, x="iteration", y="value", kind="line", estimator="median", errorbar=("pi", 100),
        err_kws={"alpha": 0.15, "linewidth": 0}, **colours(table, "label", dashed=True), **facets(table, "panel"),
    )  # fmt: skip
    for axes in grid.axes.flat:
        axes.set(yscale="log", xlim=(None, max(axes.get_xlim()[1], 1.05)))
        axes.autoscale(axis="y")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        for line in axes.lines:
            line.set(marker="o" if len(line.get_xdata()) < _FEW_POINTS else "", markersize=3, markeredgewidth=0)
    return finished(grid, "iteration $k$", quantity)


def _prolonged(curves: pd.DataFrame) -> pd.DataFrame:
    """One label's curves, each as long as the longest."""
    wide = curves.pivot(index="iteration", columns="run", values="value").ffill()
    return wide.melt(ignore_index=False).dropna().reset_index().assign(**curves[["panel", "label"]].iloc[0])


def column_of_panels(
    table: pd.DataFrame, looks: dict[str, Any], x: str, y: str, y_scale: str = "linear", **lines: Any
) -> Figure:
    """As wide as a column, with a legend below. The table has `panel`, `label`, `x` and `y`; `looks` is from `colours`.

    `x` and `y` are the axes' titles. In `x`, {} stands for the panel's name. The scale of x is logarithmic.
    """
    labels, panels = [label for label in looks["hue_order"] if label in set(table["label"])], table["panel"].unique()
    across = 2 if max(map(len, labels)) <= _WIDEST_ENTRY else 1
    height = _PANEL_HEIGHT * len(panels) + _LEGEND_ROW * -(-len(labels) // across)
    figure = Figure((COLUMN, height), layout="constrained")
    for axes, panel in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels):
        for place, label in enumerate(labels):
            own, dashes = table[(table["panel"] == panel) & (table["label"] == label)], looks["dashes"][label]
            look = {"color": looks["palette"][label], "dashes": dashes or (None, None), "marker": marker_of(dashes)}
            look["markevery"] = _BETWEEN_MARKERS * (place + 1) / len(labels), _BETWEEN_MARKERS
            axes.plot(own["x"], own["y"], label=label, lw=1.1, ms=3.5, mfc="white", mew=0.8, **look | lines)
        axes.set(xscale="log", yscale=y_scale)
        axes.set_xlabel(x.format(panel), size=_POINTS)
        axes.set_ylabel(y, size=_POINTS)
        axes.tick_params(which="both", labelsize=_POINTS)
    spacing = {"handlelength": 3, "columnspacing": 0.6, "handletextpad": 0.4, "labelspacing": 0.3, "borderpad": 0}
    figure.legend(
        axes.lines, labels, loc="outside lower center", ncols=across, frameon=False, fontsize=_POINTS - 0.5, **spacing
    )
    sns.despine(figure)
    return figure


def step_panels(profiles: dict[str, pd.DataFrame], x: str, looks: dict[str, Any] | None = None) -> Figure:
    """A panel for each profile, whose index is the level of cost and whose columns are the methods."""
    curves = {}
    for title, own in profiles.items():
        # Markers need points on the level stretches too.
        levels = np.union1d(own.index, np.geomspace(own.index[0], 2 * own.index[-1], 50))
        curves[title] = own.reindex(levels, method="ffill")
    wide = pd.concat(curves, names=["panel", "x"])
    table = wide.melt(var_name="label", value_name="y", ignore_index=False).reset_index()
    looks = looks or colours(table, "label", dashed=True)
    figure = column_of_panels(table, looks, x, "share of instances", drawstyle="steps-post")
    for axes in figure.axes:
        axes.set_ylim(0, 1.02)
    return figure


def heat_map(table: pd.DataFrame, quantity: str, **options: Any) -> Figure:
    """A cell for each entry of a table whose two axes are named."""
    left, below = (0.07 * max(len(str(label)) for label in labels) for labels in table.axes)  # inches
    figure = Figure((2.2 + left + 0.55 * table.shape[1], 1.2 + below + 0.25 * len(table)), layout="constrained")
    options = {"annot": True, "fmt": ".3g", "cmap": "crest"} | options
    axes = sns.heatmap(table, ax=figure.subplots(), linewidths=0.5, cbar_kws={"label": quantity}, **options)
    axes.tick_params(axis="y", rotation=0)
    axes.grid(False)
    return figure
