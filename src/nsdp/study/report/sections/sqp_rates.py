"""Wang, Zhang and Zhang: the local rate by Hessian, and the line-search method from far away."""

import pandas as pd

from nsdp.study.report.page import Page, cell
from nsdp.study.report.plots import curve_panels
from nsdp.study.report.runs import Runs, share, tally

_SOURCE = "Wang, Zhang and Zhang"


def write(page: Page, runs: Runs) -> None:
    page.heading("Wang, Zhang and Zhang: the SQP method's local rate")
    page.text(
        "On curved_disk the Lagrangian's Hessian is negative definite. Without the quartic term the problem is its "
        "own subproblem, and the exact Hessian solves it in one step. Only the far start leaves enough points to fit."
    )
    headings = {"algorithm": "algorithm", "Hessian": "algorithm.hessian", "quartic": "problem.quartic"}
    headings |= {"iterations": "iterations", "last residual": "residual", "rate": "rate.residual.kind"}
    headings |= {"order": "rate.residual.order", "Q-linear": "rate.residual.q_linear"}
    headings |= {"rate of the distance": "rate.distance.kind"}
    page.table("sqp_rates", "Rates on curved_disk", runs.columns(headings))
    curves = {
        f"quartic = {cell(quartic)}": {
            ", ".join(key): own.curves("residual") for key, own in group.by("algorithm", "algorithm.hessian")
        }
        for quartic, group in runs.by("problem.quartic")
    }
    page.figure("sqp_convergence", "The exact Hessian against a convexified one", curve_panels(curves, "residual"))

    exact, convexified = (runs.having("algorithm.hessian", kind) for kind in ("exact", "convexified"))
    counts = pd.Series([((curve <= 0.05) & (curve > 1e-10)).sum() for curve in exact.curves("residual")])
    kinds = exact["rate.residual.kind"]
    page.claim(
        _SOURCE,
        "With the exact Hessian the rate is quadratic",
        f"fits: {tally(kinds)}; at most {cell(counts.max())} iterations from 5e-2 to 1e-10",
        kinds[kinds != "undetermined"] == "quadratic",
    )
    kinds, factor = convexified["rate.residual.kind"], convexified["rate.residual.q_linear"].median()
    claim = "With a convexified Hessian it is only linear"
    page.claim(
        "Diehl, Jarre and Vogelbusch",
        claim,
        f"fits: {tally(kinds)}; Q = {cell(factor)}",
        kinds[kinds != "undetermined"] == "linear",
    )


def write_global(page: Page, runs: Runs) -> None:
    page.heading("Wang, Zhang and Zhang: Algorithm 3.7 from far away")
    inconsistent = runs["message"].str.contains("inconsistent")
    runs.table["ending"] = runs["status"].mask(inconsistent, "inconsistent linearisation")
    rows = [
        {"problem": problem, "Hessian": hessian, "runs": len(group), "endings": tally(group["ending"])}
        | {"mean iterations when solved": group.where(group.solved)["iterations"].mean()}
        for (problem, hessian), group in runs.by("problem", "algorithm.hessian")
    ]
    page.table("sqp_global", "Endings over the starts and seeds", pd.DataFrame(rows))
    curves = {
        problem: {hessian: own.curves("residual") for hessian, own in group.by("algorithm.hessian")}
        for problem, group in runs.where(~inconsistent).by("problem")
    }
    page.figure("sqp_global", "The runs whose subproblems stay feasible", curve_panels(curves, "residual"))
    solved = runs.solved[~inconsistent]
    measured = f"{share(solved)} solved; {inconsistent.sum()} more meet an infeasible subproblem"
    page.claim(_SOURCE, "Algorithm 3.7 converges while its subproblems are feasible", measured, solved)
