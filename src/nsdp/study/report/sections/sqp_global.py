"""Wang, Zhang and Zhang: the line-search method from far away."""

import pandas as pd

from nsdp.study.report import claims
from nsdp.study.report.claims import LOST, PARTLY, Claim, Section, Unit, among, column
from nsdp.study.report.looks import words
from nsdp.study.report.page import Page
from nsdp.study.report.plots import curve_panels
from nsdp.study.report.runs import Run, Runs
from nsdp.study.runs.tables import tally

_UNBOUNDED = 1e6  # for σ, which starts at 1, and for the norms of M and its inverse
_INCONSISTENT = "inconsistent linearisation"
_DIVERGING = "σ and the multipliers unbounded"
_RUNS = Unit("run", ("run",))


def write(page: Page, runs: Runs) -> None:
    page.text(
        "Theorem 3.8 assumes that every subproblem has a solution, so a run that meets an inconsistent one cannot test "
        "it. The theorem also assumes bounded matrices with bounded inverses, which BFGS does not promise. Its part "
        "(i), that the multipliers are unbounded where σ is, follows from the rule for σ; the cusp shows it."
    )
    rows = [
        {"problem": problem, "Hessian": hessian, "runs": len(own), "endings": tally(pd.Series(map(_ending, own)))}
        | {"mean iterations when solved": own.where(own.solved)["iterations"].mean()}
        | {"largest σ": pd.Series([run.last("sigma") for run in own]).max()}
        | {"largest ‖M‖ or ‖M⁻¹‖": pd.Series([run.curve("matrix_bound").max() for run in own]).max()}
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


def _is_solvable(run: Run) -> bool:
    """Whether every subproblem had a solution, and σ stayed bounded."""
    return _ending(run) not in (_INCONSISTENT, _DIVERGING)


def _has_bounded_matrices(run: Run) -> bool:
    return run.curve("matrix_bound").max() <= _UNBOUNDED


_CONVERGENCE = Claim(
    claims.WANG_ZHANG,
    "Theorem 3.8 (ii): Algorithm 3.7 converges where σ, M and M⁻¹ stay bounded",
    "The run is solved",
    column("status"),
    among("solved"),
    covers=lambda run: _is_solvable(run) and _has_bounded_matrices(run),
    unit=_RUNS,
    lesson="From far away, the line search converges wherever its subproblems have solutions and σ and its matrices "
    "stay bounded ({count}).",
)
_CLAIMS = [
    _CONVERGENCE,
    _CONVERGENCE.without(
        "where M or M⁻¹ does not",
        LOST,
        covers=lambda run: _is_solvable(run) and run.curve("matrix_bound").max() > _UNBOUNDED,
        lesson="BFGS does not always keep them so, and then the method fails ({failed}).",
    ),
    Claim(
        claims.WANG_ZHANG,
        "Every linearisation is consistent, as Theorem 3.8 assumes",
        "The run meets no inconsistent one",
        _ending,
        lambda ending: ending != _INCONSISTENT,
        unit=_RUNS,
        ours=True,
        expected=PARTLY,
        lesson="An inconsistent linearisation ends {failed}.",
        cause="The method is the cause: it has no step for such a point.",
    ),
    Claim(
        claims.WANG_ZHANG,
        "Algorithm 3.7 converges from every start",
        "The run is solved",
        _ending,
        among("solved"),
        unit=_RUNS,
        ours=True,
        expected=PARTLY,
        lesson="In all it solves {count}.",
        cause="The theorem promises no such thing. The table of endings counts each kind of failure.",
    ),
]
SECTION = Section(
    "sqp_global", claims.WANG_ZHANG, "Algorithm 3.7 from far away", write, _CLAIMS, {"algorithm": "line_search_sqp"}
)
