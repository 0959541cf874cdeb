"""The comparison's figures. All methods share a panel; beyond six colours, the lines are dashed."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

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
    figure = heat_map(named, "right answers, in %", fmt=".0f", vmin=0, vmax=100)
    figure.axes[0].tick_params(axis="x", rotation=90)
    return figure


def growth(table: pd.DataFrame) -> Figure | None:
    """Each right run against the same method's smallest in its family. The lines join medians of similar sizes."""
    right = table[table["right"]].astype(dict.fromkeys(["variables", *COSTS], float))
    families = [right["method"], right["family"]]
    is_smallest = right["variables"] == right["variables"].groupby(families).transform("min")
    figures = right[["variables", *COSTS]]
    factors = (figures / figures.where(is_smallest).groupby(families).transform("median")).assign(label=right["method"])
    if is_smallest.all():
        return None
    factors["variables"] = factors["variables"].groupby(np.ceil(np.log2(factors["variables"]))).transform("median")
    factors = factors.set_index("label").loc[[name for name in ranked(table) if name in set(right["method"])]]
    points = factors.rename(index=words, columns=COSTS).reset_index().melt(["label", "variables"], var_name="cost")
    look = colours(points, "label", dashed=True) | facets(points, "cost", height=3.4)
    grid = sns.relplot(points, x="variables", y="value", kind="line", estimator="median", errorbar=None, **look)
    for axes in grid.set(xscale="log", yscale="log").axes.flat:
        axes.autoscale()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=LogLocator(2, (1, 1.5)), major_formatter="{x:g}", minor_locator=NullLocator())
    return finished(grid, "variables, over the family's fewest", "cost, over that at the fewest")
