"""The theorems of the paper on the least constraint violation."""

import numpy as np
import pandas as pd

from nsdp.analysis.rates import fit_rate
from nsdp.study.report import claims
from nsdp.study.report.claims import Claim, among, at_most
from nsdp.study.report.page import Page
from nsdp.study.report.runs import Run, Runs

PAPERS_METHOD = {"algorithm.correction": False}
_SMALL = 1e-4  # the paper's tolerance for the violation and the step
_RESIDUAL = 1e-3  # the residuals are B times the step, and B may be ten times the identity
_VANISHING = 1e-3  # ρ is taken to go to 0 if it is below this and still falling
_ROUNDING = 1e-12
# Table 1: by whether ρ and v vanish.
_ROWS = {
    (False, False): "Theorem 17",
    (False, True): "Theorem 14",
    (True, False): "Theorem 18",
    (True, True): "Theorem 15",
}
_EXAMPLES = {
    "Theorem 14": ("a KKT point", "counterexample", "solved"),
    "Theorem 15": ("a Fritz John point", "cusp", "fritz_john_point"),
    "Theorem 17": ("an infeasible KKT point of the shifted problem", "nactive", "infeasible_stationary"),
    "Theorem 18": (
        "an infeasible point where Robinson's condition fails",
        "infeasible_parabola",
        "infeasible_stationary",
    ),
}


def write(page: Page, runs: Runs) -> None:
    examples = runs.matching(PAPERS_METHOD).where(runs.matching(PAPERS_METHOD)["problem.start"].isna())
    rows = [
        {"problem": run["problem"], "status": run["status"], "last ρ": run.last("rho"), "v": run["violation"]}
        | {"R^fea": run.last("feasibility_residual"), "R^opt": run.last("optimality_residual")}
        | {"row of Table 1": _row(run), "rate of ‖d‖": _rate_of_steps(run) or "undetermined"}
        for run in examples
    ]
    page.text("R^opt is defined with the unshifted constraint, so it need not vanish at an infeasible point.")
    page.table("least_violation_table_1", "Table 1: how each example ends", pd.DataFrame(rows))


def _row(run: Run) -> str:
    rho = run.curve("rho")
    vanishes = len(rho) > 1 and rho.iloc[-1] < min(_VANISHING, rho.iloc[-2])
    return _ROWS[bool(vanishes), bool(run["violation"] < _SMALL)]


def _optimality_residual(run: Run) -> float | None:
    return run.last("optimality_residual") if _row(run) == "Theorem 14" else None


def _rise_of_merit(run: Run) -> float:
    """The largest rise of φ(x_k, ρ_{k+1}), relative to its first value, with the run's least f for f_min."""
    f = run.curve("objective")
    merit = (run.curve("rho").shift(-1).ffill() * (f - f.min()) + run.curve("violation")).dropna()
    return merit.diff().max() / merit.iloc[0] if len(merit) > 1 else np.nan


def _rate_of_steps(run: Run) -> str | None:
    return None if (kind := fit_rate(run.curve("step_norm")).kind) == "undetermined" else kind


CLAIMS = [
    Claim(
        claims.LEAST_VIOLATION,
        "Theorem 13: R^fea goes to 0",
        "The last R^fea is at most 1e-3",
        lambda run: run.last("feasibility_residual"),
        at_most(_RESIDUAL),
        PAPERS_METHOD,
    ),
    Claim(
        claims.LEAST_VIOLATION,
        "Theorem 14: if ρ stays positive and v goes to 0, R^opt does too",
        "On the feasible problems with a multiplier, a run that ends so has a last R^opt of at most 1e-3",
        _optimality_residual,
        at_most(_RESIDUAL),
        PAPERS_METHOD | {"problem": ("counterexample", "rosen_suzuki", "hock_schittkowski_71")},
    ),
    Claim(
        claims.LEAST_VIOLATION,
        "Lemma 9: the shifted penalty φ never rises",
        "No step raises it by more than 1e-12 of its first value",
        _rise_of_merit,
        at_most(_ROUNDING),
        PAPERS_METHOD,
    ),
    *(
        Claim(
            claims.LEAST_VIOLATION,
            f"Table 1, {theorem}: a run can end at {point}",
            f"On {problem}, ρ and v end as in that row, and the status is {status}",
            lambda run: f"{_row(run)} ({run['status']})",
            among(f"{theorem} ({status})"),
            PAPERS_METHOD | {"problem": problem},
        )
        for theorem, (point, problem, status) in _EXAMPLES.items()
    ),
    Claim(
        claims.OURS,
        "An infeasible point is approached superlinearly where ρ stays positive (the paper leaves the rate open)",
        "The fitted rate of ‖d‖ is superlinear or quadratic",
        _rate_of_steps,
        among("superlinear", "quadratic"),
        PAPERS_METHOD | {"problem": ("isolated", "nactive", "rosen_suzuki"), "status": "infeasible_stationary"},
    ),
    Claim(
        claims.OURS,
        "where ρ goes to 0 it is not",
        "The fitted rate of ‖d‖ is linear or slower",
        _rate_of_steps,
        among("linear", "r_linear", "sublinear"),
        PAPERS_METHOD | {"problem": "infeasible_parabola"},
        control=True,
    ),
]
