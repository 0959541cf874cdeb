"""Tables 1–8 of Yamakawa and Okuno."""

from typing import Any

import numpy as np
import pandas as pd

from nsdp.study.report import claims
from nsdp.study.report.claims import Claim, Section, at_least, at_most, column, near
from nsdp.study.report.page import Page, cell
from nsdp.study.report.plots import curve_panels, words
from nsdp.study.report.runs import Run, Runs
from nsdp.study.report.sections import published

PAPERS_METHOD = {"algorithm": "stabilized_sqsdp", "algorithm.resolution": 0}
_GUARDED = {"algorithm": "stabilized_sqsdp", "algorithm.resolution": 1e-12}
_BASELINE = {"algorithm": "safeguarded_alm"}
_PARTITION = {"problem": "degenerate_partition"}
_REGULAR = {"problem": ("degenerate_basis", "channel_capacity", "nearest_correlation")}
_INSTANCE = ("problem", "problem.size", "problem.constraints", "seed")


def write(page: Page, runs: Runs) -> None:
    page.text(
        "r is the trace residual at the last iterate, and the multiplier norm is max(‖y‖, ‖Z‖). “Ours” is the paper's "
        "method in our code. “Our variant” adds the guard `resolution` on test (8), which is the default in Python. "
        "The paper's instances are other draws from the same distributions, and its seconds come from another machine "
        "and MATLAB. Problem (61) is a maximisation, but Tables 5 and 6 show the multipliers of its minimum, so both "
        "are given."
    )
    for (problem, algorithm), (number, _, _) in published.STABILIZED.items():
        chosen = runs.matching({"problem": problem, "algorithm": algorithm})
        columns = {}
        for (order, constraints), group in chosen.by("problem.size", "problem.constraints"):
            size = _size(order, constraints)
            for (resolution, minimise), own in group.by("algorithm.resolution", "problem.minimise"):
                sense = "" if pd.isna(minimise) else ", minimised" if minimise else ", maximised"
                columns[f"{size} {'our variant' if resolution > 0 else 'ours'}{sense}"] = _statistics(own)
            if theirs := _published(problem, algorithm, size):
                columns[f"{size} paper"] = theirs
        if columns:
            corner = "(N, M)" if problem == "degenerate_basis" else "N"
            table = pd.DataFrame(columns, dtype=float).rename_axis(corner).reset_index()
            page.table(f"stabilized_table_{number}", f"Table {number}: {algorithm} on {problem}", table)

    curves = []
    for problem, group in runs.where(runs["problem.minimise"] != True).by("problem"):  # noqa: E712  (it may be NaN)
        size, largest = [*group.by("problem.size", "problem.constraints")][-1]
        variant = (largest["algorithm.resolution"] > 0).map({True: ", our variant", False: ""})
        title = f"{words(problem)}, size {_size(*size)}"
        curves.append(largest.tidy_curves("trace_residual", title, largest["algorithm"].map(words) + variant))
    caption = "The median and the range of both methods' residuals, over the seeds at the largest size"
    page.figure(
        "stabilized_convergence", caption, curve_panels(pd.concat(curves, ignore_index=True), "trace residual $r_k$")
    )


def _size(size: float, constraints: float) -> str:
    return cell(size) if pd.isna(constraints) else f"({cell(size)}, {cell(constraints)})"


def _published(problem: str, algorithm: str, size: str) -> dict[str, Any]:
    _, sizes, rows = published.STABILIZED[problem, algorithm]
    return dict(zip(published.STATISTICS, (row[sizes.index(size)] for row in rows))) if size in sizes else {}


def _statistics(runs: Runs) -> dict[str, float]:
    spreads = [runs[name].agg(["mean", "max", "min"]) for name in ("trace_residual", "multiplier_norm")]
    values = [runs["iterations"].mean(), runs["seconds"].mean(), *spreads[0], *spreads[1]]
    extra = {
        "mean of the best r": pd.Series(map(_best, runs), dtype=float).mean(),
        "runs": len(runs),
        "solved": runs.solved.sum(),
        "largest objective error": runs["objective_error"].max(),
    }
    return dict(zip(published.STATISTICS, values)) | extra


def _best(run: Run) -> float:
    return run.curve("trace_residual").min()


def _iterations_over_papers(run: Run) -> float:
    theirs = _published(run["problem"], run["algorithm"], _size(run["problem.size"], run["problem.constraints"]))
    alike = run.peers(*_INSTANCE[:-1], "problem.minimise", *PAPERS_METHOD)
    return alike["iterations"].mean() / theirs.get("mean iterations", np.nan)


def _best_over_stabilized(run: Run) -> float:
    return next((_best(run) / _best(other) for other in run.peers(*_INSTANCE, **PAPERS_METHOD)), np.nan)


_CLAIMS = [
    Claim(
        claims.YAMAKAWA_OKUNO,
        "Stabilized SQSDP solves (60), (61) and (62)",
        "The last r is at most 1e-6",
        column("trace_residual"),
        at_most(1e-6),
        PAPERS_METHOD | _REGULAR,
    ),
    Claim(
        claims.YAMAKAWA_OKUNO,
        "It needs the iterations of Tables 3, 5 and 7",
        "The mean at the run's size is at most 1.5 times the paper's",
        _iterations_over_papers,
        at_most(1.5),
        PAPERS_METHOD | _REGULAR,
    ),
    Claim(
        claims.YAMAKAWA_OKUNO,
        "On (59), which has no multiplier, it reaches r ≤ 1e-3",
        "The last r is at most 1e-3",
        column("trace_residual"),
        at_most(1e-3),
        PAPERS_METHOD | _PARTITION,
    ),
    Claim(
        claims.OURS,
        "With our guard on test (8) it reaches r ≤ 1e-3 on (59)",
        "The last r is at most 1e-3",
        column("trace_residual"),
        at_most(1e-3),
        _GUARDED | _PARTITION,
    ),
    Claim(
        claims.YAMAKAWA_OKUNO,
        "The augmented Lagrangian method fails on (59)",
        "Its best r is at least 10 times the best of stabilized SQSDP on the same instance",
        _best_over_stabilized,
        at_least(10),
        _BASELINE | _PARTITION,
    ),
    Claim(
        claims.YAMAKAWA_OKUNO,
        "The augmented Lagrangian method fails on (60)",
        "Its best r stays above 1e-6",
        _best,
        lambda best: best > 1e-6,
        _BASELINE | {"problem": "degenerate_basis"},
    ),
    Claim(
        claims.OURS,
        "The multipliers of Tables 5 and 6 are those of minimising (61)",
        "Their norm over ½√N is 1 ± 0.05",
        lambda run: run["multiplier_norm"] / (np.sqrt(run["problem.size"]) / 2),
        near(1, 0.05),
        {"problem": "channel_capacity", "problem.minimise": True},
    ),
]
SECTION = Section(
    "stabilized",
    "Yamakawa and Okuno: stabilized SQSDP against the augmented Lagrangian",
    write,
    _CLAIMS,
    {"algorithm": ("stabilized_sqsdp", "safeguarded_alm")},
)
