"""The report stage: a section for each study that has runs."""

from collections.abc import Callable

import pandas as pd

from nsdp.study import folders
from nsdp.study.messages import warn
from nsdp.study.report.page import Page
from nsdp.study.report.plots import use_style
from nsdp.study.report.runs import Runs
from nsdp.study.report.sections import (
    alm_rates,
    comparison,
    least_violation,
    local_stabilized,
    sensitivity,
    sqp_rates,
    stabilized,
)

# By the name of the file in conf/study/, with the algorithms of which the section speaks.
_SECTIONS = {
    "stabilized": (stabilized.write, ("stabilized_sqsdp", "safeguarded_alm")),
    "sensitivity": (sensitivity.write, ("stabilized_sqsdp",)),
    "truncation": (sensitivity.write_truncation, ("stabilized_sqsdp",)),
    "local_stabilized": (local_stabilized.write, ("local_stabilized_sqsdp",)),
    "local_stabilized_rates": (local_stabilized.write_rates, ("local_stabilized_sqsdp",)),
    "least_violation": (least_violation.write, ("least_violation_sqp",)),
    "alm_rates": (alm_rates.write, ("inexact_alm",)),
    "sqp_rates": (sqp_rates.write, ("local_sqp", "local_stabilized_sqsdp")),
    "sqp_global": (sqp_rates.write_global, ("line_search_sqp",)),
}


def build_report() -> None:
    tables = (pd.read_csv(folders.TABLES / f"{name}.csv", low_memory=False) for name in ("runs", "histories"))
    runs = Runs.from_tables(*tables)
    use_style()
    page, studies = Page(folders.REPORTS, "nsdp study report"), dict(runs.by("experiment"))
    left_out = folders.LEFT_OUT.read_text(encoding="utf-8").splitlines() if folders.LEFT_OUT.exists() else []
    errors = runs.having("status", "error")

    def section(name: str, write: Callable[[Page, Runs], None], own: Runs) -> None:
        try:
            write(page, own)
        except Exception as error:
            if not (left_out or len(errors)):  # then the fault is the section's
                raise
            warn(f"the report's section {name} cannot be completed without the runs that are missing ({error!r})")
            page.text(f"The section on {name} is incomplete: it needs runs that crashed or were left out.")

    for name, (write, algorithms) in _SECTIONS.items():
        if name in studies:
            covered = studies[name]["algorithm"].isin(algorithms)
            if covered.any():
                section(name, write, studies[name].where(covered))
            studies[name] = studies[name].where(~covered)
    for name, rest in studies.items():
        if name == "comparison":
            section(name, comparison.write, rest)
        elif len(rest):
            comparison.write_any(page, name, rest)
    if left_out:
        page.heading("Runs that were left out")
        page.table("left_out", "Their folders are missing or damaged", pd.DataFrame({"run": left_out}))
    if len(errors):
        page.heading("Runs that crashed")
        page.table("errors", "Their folders hold the tracebacks", errors.table[["algorithm", "run", "message"]])
    page.write(f"Made by `dvc repro` from {len(runs)} runs. Apart from the papers' own, every number comes from them.")
    print(f"The report is {folders.REPORTS / 'index.html'}")
