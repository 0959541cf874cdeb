"""Wang, Zhang and Zhang: the line-search method from far away."""

import pandas as pd

from nsdp.study.report import claims
from nsdp.study.report.claims import Claim, Section, among
from nsdp.study.report.page import Page
from nsdp.study.report.plots import curve_panels, words
from nsdp.study.report.runs import Run, Runs
from nsdp.study.runs.tables import tally

_UNBOUNDED = 1e6  # times the first σ, which is 1
_INCONSISTENT = "inconsistent linearisation"
_DIVERGING = "σ and the multipliers unbounded"
_WITH_MULTIPLIER = ("rosen_suzuki", "curved_disk", "channel_capacity", "nearest_correlation", "counterexample")


def write(page: Page, runs: Runs) -> None:
    page.text(
        "Theorem 3.8 assumes that every subproblem has a solution, so a run that meets an inconsistent one cannot test "
        "it. The theorem also assumes bounded matrices with bounded inverses, which BFGS does not promise."
    )
    rows = [
        {"problem": problem, "Hessian": hessian, "runs": len(own), "endings": tally(pd.Series(map(_ending, own)))}
        | {"mean iterations when solved": own.where(own.solved)["iterations"].mean()}
        | {"largest σ": pd.Series([run.last("sigma") for run in own]).max()}
        for (problem, hessian), own in runs.by("problem", "algorithm.hessian")
    ]
    page.table("sqp_global", "Endings over the starts and seeds", pd.DataFrame(rows))
    names = {"bfgs": "BFGS", "convexified": "convexified Hessian", "exact": "exact Hessian"}
    moving = runs.where(runs["iterations"] > 1)
    curves = moving.tidy_curves("sigma", moving["problem"].map(words), moving["algorithm.hessian"].map(names))
    caption = "The median and the range of the penalty σ, in the runs of more than one step; the cusp has no multiplier"
    page.figure("sqp_global", caption, curve_panels(curves, "penalty $σ_k$"))


def _ending(run: Run) -> str:
    if run["status"] != "solved" and min(run.last("sigma"), run.curve("multiplier_norm").max()) >= _UNBOUNDED:
        return _DIVERGING
    return _INCONSISTENT if "inconsistent" in str(run["message"]) else run["status"]


def _ending_under_the_theorem(run: Run) -> str | None:
    return None if (ending := _ending(run)) == _INCONSISTENT else ending


_CLAIMS = [
    Claim(
        claims.WANG_ZHANG,
        "Theorem 3.8 (ii): where σ stays bounded, Algorithm 3.7 converges",
        "The run is solved",
        _ending_under_the_theorem,
        among("solved"),
        {"problem": _WITH_MULTIPLIER},
    ),
    Claim(
        claims.WANG_ZHANG,
        "Theorem 3.8 (i): where σ is unbounded, so are the multipliers",
        "On the cusp both pass 1e6",
        _ending_under_the_theorem,
        among(_DIVERGING),
        {"problem": "cusp"},
    ),
]
SECTION = Section(
    "sqp_global", "Wang, Zhang and Zhang: Algorithm 3.7 from far away", write, _CLAIMS, {"algorithm": "line_search_sqp"}
)
