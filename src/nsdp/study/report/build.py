"""The report stage: the findings, and then a section for each study."""

import pandas as pd

from nsdp.study import folders
from nsdp.study.messages import warn
from nsdp.study.pipeline.metrics import write_metrics
from nsdp.study.report import findings
from nsdp.study.report.claims import Section
from nsdp.study.report.page import Page
from nsdp.study.report.plots import use_style
from nsdp.study.report.runs import Runs
from nsdp.study.report.sections import (
    alm_rates,
    any_study,
    comparison,
    least_violation,
    local_stabilized,
    neighbourhoods,
    orders,
    sensitivity,
    sqp_global,
    stabilized,
    stabilized_theory,
)

SECTIONS: list[Section] = [
    orders.SECTION,
    neighbourhoods.SECTION,
    stabilized.SECTION,
    stabilized_theory.SECTION,
    sensitivity.SECTION,
    sensitivity.TRUNCATION,
    local_stabilized.SECTION,
    least_violation.SECTION,
    alm_rates.SECTION,
    sqp_global.SECTION,
    comparison.SECTION,
]


def build_report() -> None:
    tables = [pd.read_csv(folders.TABLES / f"{name}.csv", low_memory=False) for name in ("runs", "histories")]
    write_metrics(*tables)
    runs = Runs.from_tables(*tables)
    use_style()
    page = Page(folders.REPORTS, "nsdp study report")
    left_out = folders.LEFT_OUT.read_text(encoding="utf-8").splitlines() if folders.LEFT_OUT.exists() else []
    errors = runs.where(runs["iterations"].isna())  # they crashed or hung

    studies = {*runs["experiment"], *(path.stem for path in (folders.conf() / "study").glob("*.yaml"))}
    # A study whose runs are all missing keeps its claims.
    sections = [(s, runs.matching({"experiment": s.study, **s.covers})) for s in SECTIONS if s.study in studies]
    findings.write(page, sections)
    for section, own in sections:
        _write(page, section, own, excused=bool(left_out or len(errors)))
    covered = [name for _, own in sections for name in own["run"]]
    for name, rest in runs.where(~runs["run"].isin(covered)).by("experiment"):
        any_study.write(page, name, rest)
    if left_out:
        page.heading("Runs that were left out")
        page.table("left_out", "Their folders are missing or damaged", pd.DataFrame({"run": left_out}))
    if len(errors):
        page.heading("Runs that crashed")
        page.table("errors", "Their folders hold the tracebacks", errors.table[["algorithm", "run", "message"]])
    page.write(f"Made by `dvc repro` from {len(runs)} runs. Apart from the papers' own, every number comes from them.")
    print(f"The report is {folders.REPORTS / 'index.html'}")


def _write(page: Page, section: Section, runs: Runs, excused: bool) -> None:
    """A section may fail only if it is `excused` by runs that crashed or were left out."""
    page.heading(section.title)
    if not len(runs):
        page.text(f"conf/study/{section.study}.yaml has no runs for this section.")
        return
    try:
        section.write(page, runs)
    except Exception as error:
        if not excused:
            raise
        warn(f"the report's section {section.study} cannot be completed without the runs that are missing ({error!r})")
        page.text(f"The section on {section.study} is incomplete: it needs runs that crashed or were left out.")
