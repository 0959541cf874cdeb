"""Every problem file of a folder through run folders, MLflow and a report, with each answer checked."""

import math
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from nsdp.analysis.profiles import shifted_geometric_mean
from nsdp.core.errors import InputError
from nsdp.core.files import remove_abandoned_drafts
from nsdp.study.config.compose import config_loader, expand, quote_free_text
from nsdp.study.messages import warn
from nsdp.study.report.page import Page
from nsdp.study.report.plots import curve_panels
from nsdp.study.report.runs import Runs, share
from nsdp.study.runs.batch import Batch
from nsdp.study.runs.damage import whole_runs
from nsdp.study.runs.execution import Refusal, Task, execute
from nsdp.study.runs.tables import histories_table, runs_table, tally
from nsdp.study.tracking.mirror import try_to_mirror

_FAMILIES = {
    ".mat": "output_feedback",
    ".npz": "output_feedback",
    ".dat-s": "sdpa",
    ".sdpa": "sdpa",
    ".dat": "sdpa",
}
_VERDICTS = {"primal infeasible": "infeasible_stationary", "dual infeasible": "unbounded"}


def problem_files(folder: Path) -> dict[Path, str]:
    """The family of each file."""
    if not folder.is_dir():
        raise InputError(f"{folder}: folder not found")
    suffixes = {path: Path(path.name.lower().removesuffix(".gz")).suffix for path in sorted(folder.iterdir())}
    files = {path: _FAMILIES[suffix] for path, suffix in suffixes.items() if suffix in _FAMILIES}
    if not files:
        raise InputError(f"{folder} holds no plant or SDPA file ({', '.join(_FAMILIES)})")
    return files


def problem_name(path: Path | str) -> str:
    return Path(Path(path).name.removesuffix(".gz")).stem


def references(folder: Path) -> dict[str, str]:
    """By name, the optimum or best known LQ cost in the folder's reference.csv."""
    if not (folder / "reference.csv").is_file():
        return {}
    try:
        table = pd.read_csv(folder / "reference.csv", dtype=str, index_col="name")
        return table.filter(["optimum", "best_known_lq_cost"]).iloc[:, 0].dropna().to_dict()
    except (ValueError, IndexError):
        raise InputError(f"{folder}/reference.csv needs the columns name and optimum or best_known_lq_cost") from None


def matches_optimum(name: str, cost: float, reference: str) -> bool:
    """SDPLIB prints its hinf optima to about four digits, and the others to seven."""
    return math.isclose(cost, float(reference), rel_tol=1e-3 if name.startswith("hinf") else 1e-5, abs_tol=1e-7)


def run_folder(folder: Path, overrides: list[str], target: Path, page: Page) -> bool:
    """Whether every `solved` was confirmed."""
    files, known, refused = problem_files(folder), references(folder), []
    with config_loader() as loader:
        specs = []
        for family in sorted(set(files.values())):
            names = (quote_free_text(f"problem.file={path}", False) for path in files if files[path] == family)
            listed = ",".join(name.partition("=")[2] for name in names)
            own = [f"problem={family}", f"problem.file={listed}", "experiment=benchmark", "time_limit=120"]
            specs += expand([*own, *overrides], loader)
    remove_abandoned_drafts(target)
    batch, reasons = Batch({target / "runs" / spec.key: spec for spec in specs}), {}
    tasks = [Task(spec, place, strict=True) for place, spec in batch.still_to_solve().items()]
    try:
        for task, answer in tqdm(execute(tasks), total=len(tasks), unit="run", mininterval=1):
            if isinstance(answer, Refusal):
                reasons[task.spec.identity] = answer.reason
    finally:
        runs = batch.gather()
        try_to_mirror(runs)
    for spec in (spec for spec in specs if spec.identity in reasons):
        refused.append((problem_name(spec.problem["file"]), reasons[spec.identity]))
        warn(f"{refused[-1][0]} is left out: {refused[-1][1]}")
    if not runs:
        raise InputError(f"no file in {folder} could be run")
    if not (records := list(whole_runs(runs))):
        raise InputError("no run can be read")
    everything, honest = Runs.from_tables(runs_table(records), histories_table(records)), True
    for number, (_, group) in enumerate(everything.by("problem", "algorithm", "problem.cost", "problem.start")):
        honest &= _section(page, f"results_{number + 1}", group, known)
    if refused:
        page.table("refused", "Files that were left out", pd.DataFrame(refused, columns=["name", "reason"]))
    return honest


def _section(page: Page, name: str, runs: Runs, known: dict[str, str]) -> bool:
    settings = runs.table.iloc[0].filter(["algorithm", "problem", "problem.cost", "problem.start"]).dropna()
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
    digits = dict.fromkeys(["objective", "true cost"], ".8g") | {"seconds": ".2f"}
    page.table(
        name, "“Confirmed” and “reached” are computed without the solver", table.dropna(axis=1, how="all"), digits
    )
    curves = runs.tidy_curves("residual", title, settings["algorithm"])
    page.figure(name, "The median residual, in a band that holds every run", curve_panels(curves, "residual"))
    print(f"{title}: {summary}")
    return not false.any()


def _row(run: pd.Series, known: dict[str, str]) -> dict[str, Any]:
    name, objective = problem_name(run["problem.file"]), run.get("objective", math.nan)
    reference, reached = known.get(name), None
    if run["problem"] == "sdpa":
        cost = run.get("cost", math.nan)
        confirmed = run.get("smallest_eigenvalue", math.nan) >= -2e-6 and run.get("dual_error", math.nan) <= 1e-4
        if reference in _VERDICTS:
            reached = run["status"] == _VERDICTS[reference]
        elif reference:
            reached = matches_optimum(name, cost, reference) and run["smallest_eigenvalue"] >= -2e-6
    else:
        cost = run.get("true_cost", math.nan)  # missing unless the loop is stable
        confirmed = cost <= objective * (1 + 1e-5) + 1e-9
        reference = reference if run["problem.cost"] == "lq" else None
        reached = None if reference is None else bool(cost <= 1.001 * float(reference))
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
