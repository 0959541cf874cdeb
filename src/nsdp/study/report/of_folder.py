"""`nsdp report`: tables and figures of whatever runs a folder holds."""

import json
from pathlib import Path

from nsdp.core.files import write_text
from nsdp.study.report.comparison.outcomes import with_outcomes
from nsdp.study.report.earlier import clear_report
from nsdp.study.report.page import Page
from nsdp.study.report.plots import use_style
from nsdp.study.report.runs import Runs
from nsdp.study.report.sections import any_study
from nsdp.study.runs.record import Record
from nsdp.study.runs.tables import histories_table, records_in, runs_table
from nsdp.study.runs.versions import PRESENT, one_version, versions
from nsdp.study.tracking.attachment import try_to_attach

_MEASUREMENTS = ("local_order", "neighbourhood")  # settings that add figures to a run, and leave the rest as it is


def report_on(folder: Path, all_versions: bool = False) -> None:
    everything = records_in(folder)
    chosen = everything if all_versions else one_version(everything)
    records = _without_repeats(chosen)
    target, table = folder / "report", runs_table(records)
    clear_report(target)
    write_text(target / "runs.csv", with_outcomes(table).to_csv(index=False))
    use_style()
    page = Page(target, f"nsdp report: {folder}")
    for name, runs in Runs.from_tables(table, histories_table(records)).by("experiment"):
        any_study.write(page, name, runs)
    remarks = _remarks(
        len(everything) - len(chosen), len(chosen) - len(records), 0 if all_versions else (~table[PRESENT]).sum()
    )
    page.write(
        " ".join([f"Made by `nsdp report` from {len(records)} runs, which [runs.csv](runs.csv) lists.", *remarks])
    )
    try_to_attach(target, table["experiment"])
    print(*remarks, f"The report is {target / 'index.html'}", sep="\n")


def _remarks(other_versions: int, repeats: int, not_present: int) -> list[str]:
    texts = (
        "{} runs of other versions of a model or an algorithm are left out; `--all-versions` shows them.",
        "{} older runs with the same settings are left out.",
        "{} of the runs shown are not from the present files and code, but from the newest version that was run.",
    )
    return [text.format(count) for text, count in zip(texts, (other_versions, repeats, not_present)) if count]


def _without_repeats(records: list[Record]) -> list[Record]:
    """Of the runs of one version with the same settings, the one with the most measurements, and then the newest.

    A program's own solves are never repeats, since their settings do not describe the problem.
    """
    best: dict[str, Record] = {}
    for record, version in zip(records, versions(records).itertuples(index=False)):
        own = record.content["id"] if "instance" not in record.content and "labels" in record.content["spec"] else ""
        settings = {name: value for name, value in record.settings().items() if name not in _MEASUREMENTS}
        cell = json.dumps([settings, version, own], sort_keys=True, default=str)
        best[cell] = max(record, best.get(cell, record), key=_measurements)
    return list(best.values())


def _measurements(record: Record) -> int:
    return sum(bool(record.content["spec"].get(name)) for name in (*_MEASUREMENTS, "analyse"))
