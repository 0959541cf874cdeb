"""Yamakawa's Figures 1–3, with the regularity conditions."""

import pandas as pd

from nsdp.study.report.page import Page, cell
from nsdp.study.report.plots import curve_panels
from nsdp.study.report.runs import Runs, share, tally

CONDITIONS = {
    "strict complementarity": "strict_complementarity",
    "Robinson": "robinson",
    "SRCQ": "srcq",
    "nondegeneracy": "nondegeneracy",
    "SOSC": "sosc",
    "strong SOSC": "strong_sosc",
}


def write(page: Page, runs: Runs) -> None:
    page.heading("Yamakawa: local convergence of stabilized SQSDP")
    page.text("Each run starts from the first iterate of stabilized_sqsdp with a residual of at most 1e-2.")
    page.figure("local_figures", "Figures 1–3", curve_panels(_curves(runs, "residual"), "residual"))
    rows = [
        {"problem": problem} | {heading: _verdict(group, name) for heading, name in CONDITIONS.items()}
        for problem, group in runs.by("problem")
    ]
    page.table("local_regularity", "Conditions at the solutions (median margin)", pd.DataFrame(rows))
    reached = runs["residual"] <= 1e-8
    measured = f"{share(reached)} instances, in at most {cell(runs['iterations'].max())} iterations"
    page.claim("Yamakawa", "The local method goes from 1e-2 to 1e-8", measured, reached)
    holding = {problem: _assumed(group) for problem, group in runs.by("problem")}
    page.claim(
        "Yamakawa",
        "SRCQ and SOSC hold for nearest_correlation alone",
        "both hold on " + "; ".join(f"{share(cases)} {problem}" for problem, cases in holding.items()),
        [cases.all() if problem == "nearest_correlation" else not cases.any() for problem, cases in holding.items()],
    )


def write_rates(page: Page, runs: Runs) -> None:
    page.text("The paper's range leaves too few points for a fit, so these runs start farther out and go further.")
    rows = [
        {"problem": problem, "mean iterations": group["iterations"].mean()}
        | {f"rate of the {name}": tally(group[f"rate.{name}.kind"]) for name in ("residual", "distance")}
        | {f"median order of the {name}": group[f"rate.{name}.order"].median() for name in ("residual", "distance")}
        for problem, group in runs.by("problem")
    ]
    page.table("local_rates", "Fitted rates", pd.DataFrame(rows))
    figure = curve_panels(_curves(runs, "distance"), "$d_{k+1} / d_k^2$", power=2)
    page.figure("local_ratios", "Quadratic ratios of the distance d to the solution", figure)
    assumed = runs.where(_assumed(runs))
    kinds = assumed["rate.distance.kind"]
    page.claim(
        "Yamakawa",
        "Under SRCQ and SOSC the distance falls quadratically",
        f"fits where both hold: {tally(kinds)}",
        kinds[kinds != "undetermined"] == "quadratic",
    )


def _assumed(runs: Runs) -> pd.Series:
    return (runs["regularity.srcq"] == "holds") & (runs["regularity.sosc"] == "holds")


def _verdict(runs: Runs, name: str) -> str:
    margin = cell(runs[f"margin.{name}"].median())
    return tally(runs[f"regularity.{name}"]) + (f" ({margin})" if margin else "")


def _curves(runs: Runs, column: str) -> dict[str, dict[str, list[pd.Series]]]:
    return {
        problem: {f"seed {seed}": own.curves(column) for seed, own in group.by("seed")}
        for problem, group in runs.by("problem")
    }
