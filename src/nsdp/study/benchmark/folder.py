"""A comparison on a folder of problem files, with each answer also checked without the solver."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from nsdp.analysis.profiles import shifted_geometric_mean
from nsdp.study.commands.local import solve_set
from nsdp.study.config.sets import members
from nsdp.study.report import comparison
from nsdp.study.report.comparison.outcomes import VERDICTS
from nsdp.study.report.page import Page
from nsdp.study.report.plots import curve_panels
from nsdp.study.report.runs import Runs, share
from nsdp.study.runs.tables import histories_table, runs_table, tally


def as_set(folder: Path) -> str:
    """A name that no set of the collection has."""
    return f"./{folder}" if len(folder.parts) == 1 else str(folder)


def matches_optimum(name: str, cost: float, reference: float) -> bool:
    """SDPLIB prints its hinf optima to about four digits, and the others to seven."""
    return math.isclose(cost, reference, rel_tol=1e-3 if name.startswith("hinf") else 1e-5, abs_tol=1e-7)


def run_folder(folder: Path, overrides: list[str], target: Path, page: Page) -> bool:
    """Whether every `solved` was confirmed."""
    known = {member.name: member.reference for member in members(as_set(folder))}
    records, refused = solve_set(
        as_set(folder), ["experiment=benchmark", "time_limit=120", *overrides], target / "runs"
    )
    runs, honest = Runs.from_tables(runs_table(records), histories_table(records)), True
    for number, (_, group) in enumerate(runs.by("problem.name", "algorithm", "problem.cost", "problem.start")):
        honest &= _section(page, f"results_{number + 1}", group, known)
    page.heading("Comparison")
    print(comparison.write_records(page, target, folder.resolve().name, records))
    if refused:
        page.table("refused", "Files that were left out", pd.DataFrame(refused.items(), columns=["name", "reason"]))
    return honest


def _section(page: Page, name: str, runs: Runs, known: dict[str, float]) -> bool:
    settings = runs.table.iloc[0].filter(["algorithm", "problem.name", "problem.cost", "problem.start"]).dropna()
    title = ", ".join(settings)
    table = pd.DataFrame([_row(run, known) for _, run in runs.table.iterrows()])
    false = (table["status"] == "solved") & ~table["confirmed"]
    compared = table["reached"].dropna().astype(bool)
    summary = (
        f"Statuses: {tally(table['status'])}. Confirmed: {share(table['confirmed'])}. "
        + (f"Reference reached: {share(compared)}. " if len(compared) else "")
        + f"Called solved but not confirmed: {false.sum()}. CPU seconds: median {table['seconds'].median():.2f}, "
        f"shifted geometric mean {shifted_geometric_mean(table['seconds'].dropna()):.2f}."
    )
    page.heading(title)
    page.text(summary)
    digits = dict.fromkeys(["objective", "true cost", "reference"], ".8g") | {"seconds": ".2f"}
    page.table(
        name, "“Confirmed” and “reached” are computed without the solver", table.dropna(axis=1, how="all"), digits
    )
    curves = runs.tidy_curves("residual", title, settings["algorithm"])
    page.figure(name, "The median residual, in a band that holds every run", curve_panels(curves, "residual"))
    print(f"{title}: {summary}")
    return not false.any()


def _row(run: pd.Series, known: dict[str, float]) -> dict[str, Any]:
    name, objective = run["problem"], run.get("objective", math.nan)
    reference, reached = known[name], None
    if run["problem.name"] == "sdpa":
        cost = run.get("cost", math.nan)
        confirmed = run.get("smallest_eigenvalue", math.nan) >= -2e-6 and run.get("dual_error", math.nan) <= 1e-4
        if reference in VERDICTS:
            reached = run["status"] == VERDICTS[reference]
        elif not math.isnan(reference):
            reached = matches_optimum(name, cost, reference) and run["smallest_eigenvalue"] >= -2e-6
    else:
        cost = run.get("true_cost", math.nan)  # missing unless the loop is stable
        confirmed = cost <= objective * (1 + 1e-5) + 1e-9
        reference = reference if run["problem.cost"] == "lq" else math.nan
        reached = None if math.isnan(reference) else bool(cost <= 1.001 * reference)
    return {
        "name": name,
        "status": run["status"],
        "objective": objective,
        "true cost": cost,
        "reference": reference,
        "confirmed": bool(confirmed),
        "reached": reached,
        "iterations": run.get("iterations"),
        "seconds": run.get("cpu_seconds", math.nan) + run.get("build_seconds", math.nan),
    }
