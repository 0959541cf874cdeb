"""The section on a sweep or a study of which the report knows nothing but what varied."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nsdp.analysis.profiles import performance_profile
from nsdp.study.report.page import Page, cell
from nsdp.study.report.plots import COLOURS, add_legend, curve_panels, look, panels, words
from nsdp.study.report.runs import Runs
from nsdp.study.runs.tables import short, summary, varied

_MOST_PANELS = 16  # more would be too small to read
_PROFILES_PER_PANEL = 5  # more hide each other
_LEAST_COSTS = {"iterations": 1, "seconds": 1e-3}  # so that no ratio is to zero
_WIDE_RANGE = 50  # of a parameter's values, from which its axis is logarithmic
_FIGURES = {
    "objective": "objective",
    "iterations": "iterations",
    "seconds": "seconds",
    "residual": "last residual",
    "rate.residual.order": "fitted order",
    "rate.residual.q_linear": "fitted Q-linear ratio",
}
_SYMBOLS = {"sigma0": "σ₀", "psi0": "ψ₀", "phi0": "φ₀", "gamma0": "γ₀", "rho0": "ρ₀", "mu0": "μ₀", "eps": "ε"}


def write(page: Page, name: str, runs: Runs) -> None:
    page.heading(f"Study: {name}")
    stem, keys = re.sub(r"[^\w-]+", "_", name), varied(runs.table)
    shown = list(dict.fromkeys(["problem", "algorithm", *keys]))
    caption = "Means over the seeds, with the median residual and order"
    page.table(f"{stem}_summary", caption, summary(runs.table, shown), {"objective": ".7g"})
    of_method = [key for key in keys if key.startswith(("algorithm", "start", "time_limit"))]
    of_problem = [key for key in keys if key not in of_method]
    by_colour = of_method or [key for key in of_problem if key != "problem"]
    by_panel = [key for key in keys if key not in by_colour]
    while len(by_colour) > 1 and _labels(runs, by_colour, "").nunique() > len(COLOURS):
        by_panel.append(by_colour.pop())
    _draw_curves(page, stem, runs, by_colour, by_panel)
    for key in keys:
        if key not in ("algorithm", "problem"):
            _draw_against(page, stem, runs, key, [other for other in keys if other != key])
    if "algorithm" in keys:
        instances = _labels(runs, of_problem, "") + runs["seed"].map(" {}".format)
        draw_profiles(page, stem, runs, runs.solved, _labels(runs, of_method, ""), instances)


def _labels(runs: Runs, keys: Sequence[str], otherwise: Any) -> pd.Series:
    """Each run's values of these settings, in words."""

    def part(key: str, value: Any) -> str:
        if key in ("algorithm", "problem"):
            return words(value)
        return "" if np.ndim(value) == 0 and pd.isna(value) else f"{_name(key)} = {cell(value)}".replace("$", r"\$")

    parts = zip(*([part(key, value) for value in runs[key]] for key in keys))
    labels = [", ".join(filter(None, own)) or "default" for own in parts] if keys else otherwise
    return pd.Series(labels, runs.table.index)


def _name(key: str) -> str:
    return _SYMBOLS.get(short(key), short(key).replace("_", " "))


def _draw_curves(page: Page, stem: str, runs: Runs, by_colour: list[str], by_panel: list[str]) -> None:
    colours = _labels(runs, by_colour, runs["algorithm"].map(words))
    titles = _labels(runs, by_panel, runs["problem"].map(words))
    curves = {
        title: {
            label: runs.where((titles == title) & (colours == label)).curves("residual") for label in colours.unique()
        }
        for title in titles.unique()[:_MOST_PANELS]
    }
    if titles.nunique() > _MOST_PANELS:
        page.text(f"The curves are those of the first {_MOST_PANELS} of {titles.nunique()} combinations.")
    page.figure(f"{stem}_convergence", "The residuals of every run", curve_panels(curves, "natural residual $R_k$"))
    caption = "The ratios of successive residuals level off for a linear rate, and fall for a faster one"
    page.figure(f"{stem}_ratios", caption, curve_panels(curves, "ratio $R_{k+1} / R_k$", power=1))


def _draw_against(page: Page, stem: str, runs: Runs, key: str, others: list[str]) -> None:
    runs = runs.where(runs[key].notna())
    numeric = all(isinstance(value, int | float | np.number) and not isinstance(value, bool) for value in runs[key])
    places = runs[key].astype(float) if numeric else runs[key].map(cell)
    labels = _labels(runs, others, runs["algorithm"].map(words))
    figures = {name: text for name, text in _FIGURES.items() if runs[name].notna().any()}
    figure, all_axes = panels(len(figures), columns=3, height=2.4)
    for axes, (name, text) in zip(all_axes, figures.items()):
        for index, label in enumerate(labels.unique()):
            x, y = places[labels == label], runs[name][labels == label].astype(float)
            medians = y.groupby(x, sort=numeric).median()
            axes.plot(medians.index, medians, marker="o", ms=4, label=label, **look(index))
            axes.plot(x, y, ".", ms=5, alpha=0.4, color=look(index)["color"])
        if numeric and 0 < _WIDE_RANGE * places.min() <= places.max():
            axes.set_xscale("log")
        if name == "residual" and (runs[name] > 0).any():
            axes.set_yscale("log")
        axes.set(xlabel=_name(key), ylabel=text)
    caption = f"The results against {_name(key)}, with a dot for each run and lines through the medians"
    page.figure(f"{stem}_against_{re.sub(r'[^A-Za-z0-9]+', '_', key)}", caption, add_legend(figure))


def draw_profiles(
    page: Page, stem: str, runs: Runs, success: pd.Series, methods: pd.Series, instances: pd.Series
) -> None:
    if not success.any():
        return
    ranked = success.groupby(methods).mean().sort_values(ascending=False, kind="stable").index
    groups = [ranked[first : first + _PROFILES_PER_PANEL] for first in range(0, len(ranked), _PROFILES_PER_PANEL)]
    figure, all_axes = panels(2 * len(groups), columns=2, width=5, height=3.2)
    for column, (measure, least) in enumerate(_LEAST_COSTS.items()):
        costs = runs[measure].astype(float).clip(lower=least).where(success, np.inf)
        profile = performance_profile(costs.groupby([instances, methods]).max().unstack(fill_value=np.inf))
        profile.loc[2 * profile.index[-1]] = profile.iloc[-1]
        for axes, group in zip(all_axes[column::2], groups):
            for index, method in enumerate(group):
                axes.step(profile.index, profile[method], where="post", label=method, **look(index))
            axes.set_xscale("log", base=2)
            axes.set(xlabel=f"{measure}, over those of the best algorithm", ylabel="share of instances", ylim=(0, 1.02))
            axes.legend(loc="lower right", frameon=False)
    caption = "Dolan–Moré profiles show the share of instances that each algorithm solves within a factor of the best"
    page.figure(f"{stem}_profiles", caption, figure)
