"""All algorithms on all families, and the summary of any study that has no section of its own."""

import numpy as np
import pandas as pd

from nsdp.analysis.profiles import performance_profile
from nsdp.study.report.page import Page
from nsdp.study.report.plots import COLOURS, add_legend, curve_panels, panels
from nsdp.study.report.runs import Runs, share, tally


def write(page: Page, runs: Runs) -> None:
    page.heading("Every algorithm on every family")
    page.text(
        "A run succeeds if it ends with the verdict that its problem calls for: infeasible_stationary on isolated "
        "and nactive, and otherwise solved, or a Fritz John point on cusp. The local methods start cold here, "
        "which their theory does not cover."
    )
    infeasible = runs["problem"].isin(["isolated", "nactive"])
    success = (runs["status"] == "infeasible_stationary").where(infeasible, runs.solved)
    success |= (runs["problem"] == "cusp") & (runs["status"] == "fritz_john_point")
    table = success.groupby([runs["problem"], runs["algorithm"]]).agg(share).unstack()
    table.loc["all"] = success.groupby(runs["algorithm"]).agg(share)
    page.table("comparison_success", "Successes", table.reset_index())

    figure, all_axes = panels(2, width=5, height=3.4)
    for axes, (measure, least) in zip(all_axes, (("iterations", 1), ("seconds", 1e-3))):
        costs = runs[measure].clip(lower=least).where(success, np.inf)
        profile = performance_profile(costs.groupby([runs["problem"], runs["seed"], runs["algorithm"]]).max().unstack())
        profile.loc[2 * profile.index[-1]] = profile.iloc[-1]
        for index, (algorithm, shares) in enumerate(profile.items()):
            style = {"color": COLOURS[index % len(COLOURS)], "ls": ("-", "--")[index % 2]}
            axes.step(shares.index, shares, where="post", label=algorithm, **style)
        axes.set_xscale("log", base=2)
        axes.set(title=measure, xlabel="ratio to the best algorithm", ylabel="share of instances", ylim=(0, 1.02))
    page.figure("comparison_profiles", "Dolan–Moré performance profiles", add_legend(figure))
    page.table("comparison_rates", "Over all families", _summary(runs, "algorithm"))


def write_any(page: Page, name: str, runs: Runs) -> None:
    page.heading(f"Study: {name}")
    settings = [c for c in runs.table if c.startswith(("algorithm.", "problem."))]
    varied = [c for c in settings if runs[c].groupby(runs[c.split(".")[0]]).nunique().max() > 1]
    page.table(f"{name}_summary", "Means over the seeds", _summary(runs, "problem", "algorithm", *varied))
    curves = {
        problem: {algorithm: own.curves("residual") for algorithm, own in group.by("algorithm")}
        for problem, group in runs.by("problem")
    }
    page.figure(f"{name}_convergence", "Every run", curve_panels(curves, "residual"))


def _summary(runs: Runs, *columns: str) -> pd.DataFrame:
    return pd.DataFrame(
        dict(zip(columns, key if len(columns) > 1 else [key]))
        | {"runs": len(group), "status": tally(group["status"]), "fitted rate": tally(group["rate.residual.kind"])}
        | {f"mean {name}": group[name].mean() for name in ("iterations", "seconds")}
        | {"median residual": group["residual"].median()}
        for key, group in runs.by(*columns)
    )
