"""All algorithms on all families, and the summary of any study that has no section of its own."""

import numpy as np
import pandas as pd

from nsdp.analysis.profiles import performance_profile
from nsdp.study.report.claims import Section
from nsdp.study.report.page import Page
from nsdp.study.report.plots import curve_panels, look, panels, words
from nsdp.study.report.runs import Runs, share, tally

_INFEASIBLE = ("isolated", "nactive", "infeasible_parabola")
_PER_PANEL = 5  # algorithms; more profiles hide each other
_LEAST_COSTS = {"iterations": 1, "seconds": 1e-3}  # so that no ratio is to zero


def write(page: Page, runs: Runs) -> None:
    page.text(
        "A run succeeds if it ends with the verdict that its problem calls for: infeasible_stationary on the three "
        "infeasible problems, and otherwise solved, or a Fritz John point on cusp. The local methods start cold here, "
        "which their theory does not cover. Many runs are too short or too irregular for a fitted rate; the first "
        "section measures rates properly."
    )
    infeasible = runs["problem"].isin(_INFEASIBLE)
    success = (runs["status"] == "infeasible_stationary").where(infeasible, runs.solved)
    success |= (runs["problem"] == "cusp") & (runs["status"] == "fritz_john_point")
    table = success.groupby([runs["problem"], runs["algorithm"]]).agg(share).unstack()
    table.loc["all"] = success.groupby(runs["algorithm"]).agg(share)
    page.table("comparison_success", "Successes", table.reset_index())

    _draw_profiles(page, runs, success)
    page.table("comparison_rates", "Over all families", _summary(runs, "algorithm"))


def _draw_profiles(page: Page, runs: Runs, success: pd.Series) -> None:
    ranked = success.groupby(runs["algorithm"]).mean().sort_values(ascending=False, kind="stable").index
    groups = [ranked[first : first + _PER_PANEL] for first in range(0, len(ranked), _PER_PANEL)]
    figure, all_axes = panels(2 * len(groups), columns=2, width=5, height=3.2)
    for column, (measure, least) in enumerate(_LEAST_COSTS.items()):
        costs = runs[measure].clip(lower=least).where(success, np.inf)
        profile = performance_profile(costs.groupby([runs["problem"], runs["seed"], runs["algorithm"]]).max().unstack())
        profile.loc[2 * profile.index[-1]] = profile.iloc[-1]
        for axes, group in zip(all_axes[column::2], groups):
            for index, algorithm in enumerate(group):
                axes.step(profile.index, profile[algorithm], where="post", label=words(algorithm), **look(index))
            axes.set_xscale("log", base=2)
            axes.set(xlabel=f"{measure}, over those of the best algorithm", ylabel="share of instances", ylim=(0, 1.02))
            axes.legend(loc="lower right", frameon=False)
    caption = "Dolan–Moré profiles show the share of instances that each algorithm solves within a factor of the best"
    page.figure("comparison_profiles", caption, figure)


def write_any(page: Page, name: str, runs: Runs) -> None:
    page.heading(f"Study: {name}")
    settings = [c for c in runs.table if c.startswith(("algorithm.", "problem."))]
    varied = [c for c in settings if runs[c].groupby(runs[c.split(".")[0]]).nunique().max() > 1]
    page.table(f"{name}_summary", "Means over the seeds", _summary(runs, "problem", "algorithm", *varied))
    curves = {
        words(problem): {words(algorithm): own.curves("residual") for algorithm, own in group.by("algorithm")}
        for problem, group in runs.by("problem")
    }
    page.figure(f"{name}_convergence", "The residuals of every run", curve_panels(curves, "natural residual $R_k$"))


def _summary(runs: Runs, *columns: str) -> pd.DataFrame:
    return pd.DataFrame(
        dict(zip(columns, key if len(columns) > 1 else [key]))
        | {"runs": len(group), "status": tally(group["status"]), "fitted rate": tally(group["rate.residual.kind"])}
        | {f"mean {name}": group[name].mean() for name in ("iterations", "seconds")}
        | {"median residual": group["residual"].median()}
        for key, group in runs.by(*columns)
    )


SECTION = Section("comparison", "Every algorithm on every family", write)
