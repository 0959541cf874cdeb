"""The comparison's figures. All methods share a panel; beyond six colours, the lines are dashed."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from nsdp.analysis.profiles import data_profile, performance_profile
from nsdp.study.report.comparison.outcomes import COSTS
from nsdp.study.report.comparison.tables import costs, ranked
from nsdp.study.report.plots import colours, facets, finished, heat_map, step_panels, words


def performance_profiles(table: pd.DataFrame) -> Figure:
    profiles = {text: performance_profile(costs(table, cost).rename(columns=words)) for cost, text in COSTS.items()}
    return step_panels(profiles, "cost, over that of the best method")


def data_profiles(table: pd.DataFrame) -> Figure:
    profiles = {text: data_profile(costs(table, cost).rename(columns=words)) for cost, text in COSTS.items()}
    figure = step_panels(profiles, "budget")
    for axes, text in zip(figure.axes, profiles):
        axes.set(title="", xlabel=f"budget in {text}")
    return figure


def shares_by_family(table: pd.DataFrame) -> Figure:
    shares = 100 * table.groupby(["family", "method"], sort=False)["right"].mean().unstack(sort=False)[ranked(table)]
    named = shares.rename(index=words, columns=words).rename_axis(index=None, columns=None)
    return heat_map(named, "right answers, in %", fmt=".0f", vmin=0, vmax=100)


def growth(table: pd.DataFrame) -> Figure | None:
    """A point is the median over the right runs whose numbers of variables are within a factor of two."""
    right = table[table["right"]].astype({"variables": float, "seconds": float})
    if right["variables"].nunique() < 2:
        return None
    bands = np.floor(np.log2(right["variables"]))
    right = right.assign(variables=right["variables"].groupby(bands).transform("median"))
    right = right.set_index("method").loc[[name for name in ranked(table) if name in set(right["method"])]]
    points = right.assign(label=right.index.map(words)).melt(["label", "variables"], list(COSTS), "cost")
    points["cost"] = points["cost"].map(COSTS)
    look = colours(points, "label", dashed=True) | facets(points, "cost", height=3.4)
    grid = sns.relplot(points, x="variables", y="value", kind="line", estimator="median", errorbar=None, **look)
    figure = finished(grid.set(xscale="log", yscale="log"), "variables", "")
    for text, axes in grid.axes_dict.items():
        axes.set(title="", ylabel=text)
        axes.autoscale()
    return figure
