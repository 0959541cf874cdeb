"""Every method on the collection, and which to use for what."""

import pandas as pd

from nsdp.problems.catalogue import SETS
from nsdp.study.report import comparison
from nsdp.study.report.claims import Section
from nsdp.study.report.comparison import tables
from nsdp.study.report.comparison.outcomes import outcomes
from nsdp.study.report.page import Page
from nsdp.study.report.papers import COMPARISON
from nsdp.study.report.runs import Runs

_OURS = ("auto", "interior_point", "remedied_sqsdp")
_BASELINES = ("squared_slack", "penalty_barrier")
# Each kind of work, by a pattern for the names of its instances.
_KINDS = {
    "a feedback design from a gain that does not stabilise": "feedback",
    "a truss or a plate": "truss|material",
    "a correlation matrix or a likelihood": "correlation|condition-|likelihood",
    "a degenerate solution": "degenerate|not_strict|weak|flat|cusp",
    "a problem that may be infeasible": "infeasible|isolated|nactive",
}


def write(page: Page, runs: Runs) -> None:
    table = outcomes(runs)
    page.text(
        f"Every method has the tolerance 1e-6, its own limit on iterations, and {runs['time_limit'].max():g} s. The "
        "local methods start cold, which their theory does not cover. `remedied_sqsdp` is `stabilized_sqsdp` with our "
        f"remedy. {runs['status'].eq('time_limit').sum()} runs ended at the time limit, and may end otherwise on a "
        "faster machine. Each line names the method with the most right answers, and among equals the fastest."
    )
    kinds = {"a nonconvex problem": ~table["convex"], "a convex problem": table["convex"]}
    kinds |= {kind: table["instance"].str.contains(pattern) for kind, pattern in _KINDS.items()}
    page.text("\n".join(f"- For {kind}, {_advice(table[own])}" for kind, own in kinds.items() if own.any()))
    page.text(_on_the_remedy(table))
    comparison.write(page, "comparison", runs)


def write_first_page(page: Page, runs: Runs) -> None:
    table = outcomes(runs)
    page.heading(COMPARISON)
    page.text(
        f"[All methods](comparison.md) ran on {table['instance'].nunique()} problems from {table['family'].nunique()} "
        f"families. On the nonconvex ones, {_advice(table[~table['convex']])} {_on_the_remedy(table)}"
    )
    if table["right"].any():
        page.show("comparison_performance", "The share that each method gets right, within a factor of the least cost")


def _advice(table: pd.DataFrame) -> str:
    summary = (
        tables.summary(table).sort_values(["Is right", "CPU seconds"], ascending=[False, True]).set_index("Method")
    )

    def best(methods: pd.Index) -> str:
        return f"`{methods[0]}` ({summary['Is right'][methods[0]]} of {summary['Runs'][methods[0]]} right)"

    names = summary.index
    groups = {"of the papers' methods": ~names.isin([*_OURS, *_BASELINES]), "of the baselines": names.isin(_BASELINES)}
    others = [f"the best {text} is {best(names[own])}" for text, own in groups.items() if own.any() and not own[0]]
    return "; ".join([f"use {best(names)}", *others]) + "."


def _on_the_remedy(table: pd.DataFrame) -> str:
    right = table[~table["convex"]].groupby("method")["right"].sum()
    if not {"stabilized_sqsdp", "remedied_sqsdp"} <= set(right.index):
        return ""
    return (
        f"Yamakawa and Okuno tested only convex problems, and their method gets {right['stabilized_sqsdp']} of the "
        "nonconvex ones right. Its repair of the Hessian leaves an eigenvalue of 1e-5, so a step can be 1e6 long, and "
        f"that step's multipliers are accepted. With our remedy it gets {right['remedied_sqsdp']}."
    )


SECTION = Section(
    "comparison", COMPARISON, "Every method on the collection", write, (), {"set": SETS}, first_page=write_first_page
)
