"""Wang and Ding: the augmented Lagrangian method's rate against its penalty."""

import numpy as np
import pandas as pd

from nsdp.study.report.page import Page, cell
from nsdp.study.report.plots import COLOURS, add_legend, curve_panels, panels
from nsdp.study.report.runs import Runs, tally

_SOURCE = "Wang and Ding"
_FINITE = "finitely many steps"


def write(page: Page, runs: Runs) -> None:
    page.heading("Wang and Ding: the rate of the augmented Lagrangian method")
    page.text(
        "Q is the fitted Q-linear factor. redundant_correlation meets the theorem's assumptions, and its "
        "multipliers are not unique. A run that is solved within four iterations, as the inner tolerance allows, is "
        f"marked “{_FINITE}”."
    )
    finite = runs.solved & (runs["iterations"] <= 4)
    for name in ("residual", "distance"):
        runs.table[f"kind.{name}"] = runs[f"rate.{name}.kind"].mask(finite, _FINITE)
    rows = [
        dict(zip(("problem", "penalty", "ρ₀"), key))
        | {"iterations": group["iterations"].mean(), "status": tally(group["status"])}
        | {f"rate of the {name}": tally(group[f"kind.{name}"]) for name in ("residual", "distance")}
        | {f"Q of the {name}": group[f"rate.{name}.q_linear"].median() for name in ("residual", "distance")}
        for key, group in runs.by("problem", "algorithm.penalty", "algorithm.rho0")
    ]
    page.table("alm_rates", "Rates, with means and medians over the seeds", pd.DataFrame(rows))
    _slopes(page, runs.having("algorithm.penalty", "fixed"))

    curves = {
        problem: {
            f"{penalty}, ρ₀ = {cell(rho)}": own.curves("residual")[:1]
            for (penalty, rho), own in group.by("algorithm.penalty", "algorithm.rho0")
            if penalty != "fixed" or rho in (10, 100)
        }
        for problem, group in runs.by("problem")
    }
    page.figure("alm_convergence", "Fixed and growing penalties", curve_panels(curves, "residual"))
    page.figure("alm_ratios", "The same runs' ratios", curve_panels(curves, "$R_{k+1} / R_k$", power=1))
    for problem, group in runs.having("algorithm.penalty", "growing").by("problem"):
        kinds = group["kind.residual"]
        fast = kinds.isin(["superlinear", "quadratic", _FINITE])
        page.claim(_SOURCE, f"Superlinear as ρ → ∞ ({problem})", tally(kinds), fast)


def _slopes(page: Page, runs: Runs) -> None:
    figure, (axes,) = panels(1, width=5.5, height=3.6)
    colours = iter(COLOURS * len(runs))
    for problem, group in runs.by("problem"):
        slopes = {}
        for name, marker in (("residual", "o"), ("distance", "x")):
            fitted = group.having(f"kind.{name}", "linear")
            rho, factor = fitted["algorithm.rho0"], fitted[f"rate.{name}.q_linear"]
            if rho.nunique() < 3:
                continue
            slopes[name], level = np.polyfit(np.log(rho), np.log(factor), 1)
            ends, colour = np.array([rho.min(), rho.max()]), next(colours)
            axes.loglog(rho, factor, marker, color=colour, label=f"{problem}, {name}: slope {slopes[name]:.2f}")
            axes.loglog(ends, np.exp(level) * ends ** slopes[name], color=colour, lw=1)
        measured = ", ".join(f"{slope:.2f} for the {name}" for name, slope in slopes.items())
        page.claim(
            _SOURCE,
            f"Q is of order 1/ρ: a log-log slope of −1, to 0.2 ({problem})",
            f"slope {measured}",
            [abs(slope + 1) <= 0.2 for slope in slopes.values()],
        )
    if axes.lines:
        axes.set(xlabel="fixed penalty ρ", ylabel="Q-linear factor")
        page.figure("alm_slope", "The factor against the penalty", add_legend(figure))
