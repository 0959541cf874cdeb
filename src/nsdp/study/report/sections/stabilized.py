"""Tables 1–8 of Yamakawa and Okuno."""

import pandas as pd

from nsdp.study.report.page import Page, cell
from nsdp.study.report.plots import curve_panels
from nsdp.study.report.runs import Runs, share
from nsdp.study.report.sections import published

_SOURCE = "Yamakawa and Okuno"
_REGULAR = ("degenerate_basis", "channel_capacity", "nearest_correlation")


def write(page: Page, runs: Runs) -> None:
    page.heading("Yamakawa and Okuno: stabilized SQSDP against the augmented Lagrangian")
    page.text(
        "r is the trace residual at the last iterate, and the multiplier norm is max(‖y‖, ‖Z‖). The paper's "
        "instances are other draws from the same distributions, and its seconds come from another machine and "
        "MATLAB. Its Tables 5 and 6 show the multipliers of minimising (61); we maximise, as (61) says."
    )
    iteration_ratios = []
    for (problem, algorithm), (number, sizes, rows) in published.STABILIZED.items():
        chosen = runs.having("problem", problem).having("algorithm", algorithm)
        if not len(chosen):
            continue
        theirs = {size: dict(zip(published.STATISTICS, column)) for size, column in zip(sizes, zip(*rows))}
        columns = {}
        for key, group in chosen.by("problem.size", "problem.constraints"):
            size = _size(*key)
            columns[f"{size} ours"] = ours = _statistics(group)
            if size in theirs:
                columns[f"{size} paper"] = theirs[size]
                if algorithm == "stabilized_sqsdp" and problem in _REGULAR:
                    iteration_ratios.append(ours["mean iterations"] / theirs[size]["mean iterations"])
        table = pd.DataFrame(columns, dtype=float).rename_axis("(N, M)" if "(" in sizes[0] else "N").reset_index()
        page.table(f"stabilized_table_{number}", f"Table {number}: {algorithm} on {problem}", table)
    _claims(page, runs, pd.Series(iteration_ratios, dtype=float))

    curves = {}
    for problem, group in runs.by("problem"):
        largest = [*group.by("problem.size", "problem.constraints")][-1]
        curves[f"{problem}, {_size(*largest[0])}"] = {
            algorithm: own.curves("trace_residual") for algorithm, own in largest[1].by("algorithm")
        }
    page.figure("stabilized_convergence", "Every seed at the largest size", curve_panels(curves, "$r_k$"))
    page.figure("stabilized_ratios", "The same runs' ratios", curve_panels(curves, "$r_{k+1} / r_k$", power=1))


def _size(size: float, constraints: float) -> str:
    return cell(size) if pd.isna(constraints) else f"({cell(size)}, {cell(constraints)})"


def _statistics(runs: Runs) -> dict[str, float]:
    spreads = [runs[column].agg(["mean", "max", "min"]) for column in ("trace_residual", "multiplier_norm")]
    values = [runs["iterations"].mean(), runs["seconds"].mean(), *spreads[0], *spreads[1]]
    extra = {
        "runs": len(runs),
        "solved": runs.solved.sum(),
        "largest objective error": runs["objective_error"].max(),
    }
    return dict(zip(published.STATISTICS, values)) | extra


def _claims(page: Page, runs: Runs, iteration_ratios: pd.Series) -> None:
    ours, baseline = (runs.having("algorithm", name) for name in ("stabilized_sqsdp", "safeguarded_alm"))
    regular, partition = ours.having("problem", *_REGULAR), ours.having("problem", "degenerate_partition")
    reached = regular["trace_residual"] <= 1e-6
    page.claim(
        _SOURCE,
        "stabilized_sqsdp reaches r ≤ 1e-6 on (60), (61) and (62)",
        f"{share(reached)} instances; objectives within {cell(regular['objective_error'].max())} of the checks",
        reached,
    )
    page.claim(
        _SOURCE,
        "It needs the iterations of Tables 3, 5 and 7 (we allow 1.5×)",
        f"{iteration_ratios.min():.2f}× to {iteration_ratios.max():.2f}× the paper's means",
        iteration_ratios <= 1.5,
    )
    close, means = (
        partition["trace_residual"] <= 1e-3,
        partition["trace_residual"].groupby(partition["problem.size"]),
    )
    page.claim(
        _SOURCE,
        "On (59), which has no multiplier, it reaches r ≤ 1e-3",
        f"{share(close)} instances; mean r by size: {', '.join(map(cell, means.mean()))}",
        close,
    )
    for problem, equation in (("degenerate_partition", "(59)"), ("degenerate_basis", "(60)")):
        own = baseline.having("problem", problem)
        page.claim(
            _SOURCE,
            f"The augmented Lagrangian method fails on {equation}",
            f"it solves {share(own.solved)}; median r {cell(own['trace_residual'].median())}",
            ~own.solved,
        )
    if curves := partition.curves("kind"):
        kinds = 100 * pd.concat(curves).value_counts(normalize=True)
        rows = [(kind, kinds.get(kind, 0.0), theirs) for kind, theirs in published.PARTITION_KINDS.items()]
        table = pd.DataFrame(rows, columns=["iterate", "ours", "paper"])
        page.table("stabilized_kinds", "Kinds of iterate on degenerate_partition, per cent", table, {"ours": ".1f"})
