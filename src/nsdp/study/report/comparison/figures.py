"""The comparison's figures, each as wide as a column of a page with two."""

from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from nsdp.analysis.profiles import data_profile, performance_profile
from nsdp.study.report.comparison.outcomes import COSTS
from nsdp.study.report.comparison.tables import common_costs, in_many_sizes, ranked
from nsdp.study.report.looks import colours, words
from nsdp.study.report.plots import COLUMN, column_of_panels, step_panels

_MOST_SERIES = 3  # panels that fit below each other on a page
_ROW, _LETTER = 0.135, 0.055  # inches, of the heat map's text
_LEAST_CELL = 0.16  # inches, for two digits


def _looks(table: pd.DataFrame) -> dict[str, Any]:
    """From all the methods, so that a figure that lacks one draws the others as every figure does."""
    return colours(pd.DataFrame({"label": map(words, ranked(table))}), "label", dashed=True)


def _costs(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {text: common_costs(table, cost).rename(columns=words) for cost, text in COSTS.items()}


def performance_profiles(table: pd.DataFrame) -> Figure:
    profiles = {text: performance_profile(own) for text, own in _costs(table).items()}
    return step_panels(profiles, "{}, over the best method's", _looks(table))


def data_profiles(table: pd.DataFrame) -> Figure:
    return step_panels({text: data_profile(own) for text, own in _costs(table).items()}, "budget in {}", _looks(table))


def right_by_family(table: pd.DataFrame) -> Figure:
    right = table.groupby(["family", "method"], sort=False)["right"].agg(["sum", "mean", "size"]).unstack(sort=False)
    counts, shares = (right[figure][ranked(table)] for figure in ("sum", "mean"))
    rows = [f"{words(family)} ({runs:.0f})" for family, runs in right["size"].max(axis=1).items()]
    columns = list(map(words, counts))
    left, below = (_LETTER * max(map(len, labels)) for labels in (rows, columns))
    size = max(COLUMN, left + _LEAST_CELL * len(columns)), below + _ROW * (len(rows) + 1)
    axes = (figure := Figure(size, layout="constrained")).subplots()
    look = {"cmap": "Blues", "vmin": 0, "vmax": 1, "cbar": False, "linewidths": 0.5, "annot_kws": {"size": 7}}
    sns.heatmap(shares, annot=counts, fmt=".0f", xticklabels=columns, yticklabels=rows, ax=axes, **look)
    axes.tick_params(axis="x", rotation=90, length=0, labelsize=7.5)
    axes.tick_params(axis="y", rotation=0, length=0, labelsize=7.5)
    axes.set(xlabel="", ylabel="")
    axes.grid(False)
    return figure


def growth(table: pd.DataFrame) -> Figure | None:
    runs = in_many_sizes(table)
    if (runs := runs[runs["series"].isin(runs["series"].unique()[:_MOST_SERIES])]).empty:
        return None
    named = {"panel": runs["series"].map(words), "label": runs["method"].map(words), "x": runs["variables"]}
    points = pd.DataFrame(named).assign(y=runs["seconds"]).groupby(list(named), as_index=False).median()
    figure = column_of_panels(points, _looks(table), "variables of {}", "CPU seconds", "log", markevery=1)
    for axes, (_, own) in zip(figure.axes, points.groupby("panel", sort=False)):
        axes.xaxis.set(minor_locator=NullLocator(), ticks=own["x"].unique(), major_formatter="{x:g}")
    return figure
