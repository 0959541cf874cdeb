"""stabilized_sqsdp's parameters as heat maps, and the work that truncation saves."""

import pandas as pd
import seaborn as sns

from nsdp.algorithms import StabilizedSqsdp
from nsdp.study.report.page import Page, cell
from nsdp.study.report.plots import panels
from nsdp.study.report.runs import Runs, share

_SYMBOLS = {"phi0": "φ₀", "psi0": "ψ₀", "gamma0": "γ₀", "sigma0": "σ₀", "eps": "ε"}


def write(page: Page, runs: Runs) -> None:
    page.heading("Sensitivity of stabilized_sqsdp")
    page.text(
        "Mean iterations, with the other parameters at the paper's values. A star marks a cell with an unsolved "
        "run. ψ₀ and γ₀ act only on iterates that are not V-iterates, so they are also shown with a small φ₀."
    )
    for rows, columns in (("psi0", "gamma0"), ("sigma0", "eps")):
        chosen = runs
        for name in _SYMBOLS.keys() - {"phi0", rows, columns}:
            chosen = chosen.having(f"algorithm.{name}", getattr(StabilizedSqsdp(), name))
        groups = [item for item in chosen.by("algorithm.phi0", "problem") if len(item[1]) > item[1]["seed"].nunique()]
        if not groups:
            continue
        figure, all_axes = panels(len(groups), columns=3, width=3.5)
        for axes, ((phi, problem), group) in zip(all_axes, groups):
            keys = [group[f"algorithm.{name}"].rename(_SYMBOLS[name]) for name in (rows, columns)]
            means, solved = (values.groupby(keys).mean().unstack() for values in (group["iterations"], group.solved))
            labels = means.map("{:.1f}".format) + solved.map(lambda part: "" if part == 1 else "*")
            named = means.rename(index="{:g}".format, columns="{:g}".format)
            sns.heatmap(named, annot=labels.to_numpy(), fmt="", cmap="crest", vmin=0, ax=axes)
            axes.set_title(f"{problem}, φ₀ = {phi:g}")
            axes.grid(False)
        page.figure(f"sensitivity_{rows}_{columns}", f"{_SYMBOLS[rows]} against {_SYMBOLS[columns]}", figure)


def write_truncation(page: Page, runs: Runs) -> None:
    page.heading("Truncated subproblems")
    rows, savings = [], {}
    for (problem, truncate), group in runs.by("problem", "algorithm.truncate"):
        outer, inner = group["iterations"].mean(), group["inner_iterations"].mean()
        rows.append(
            (problem, truncate, share(group.solved), outer, inner, inner / outer, group["trace_residual"].mean())
        )
        savings[problem, bool(truncate)] = inner
    headings = ["problem", "truncated", "solved", "iterations", "inner iterations", "inner per iteration", "r"]
    page.table("truncation", "Means over the seeds", pd.DataFrame(rows, columns=headings))
    shares = {
        problem: inner / savings[problem, False]
        for (problem, truncated), inner in savings.items()
        if truncated and (problem, False) in savings
    }
    page.claim(
        "Yamakawa and Okuno",
        "The tests (35) and (36) allow subproblems to be solved with less work",
        "inner iterations: " + ", ".join(f"{cell(round(ratio, 2))}× on {name}" for name, ratio in shares.items()),
        [ratio < 1 for ratio in shares.values()],
    )
