"""`nsdp report`: tables and figures of whatever runs a folder holds."""

import json
import shutil
from pathlib import Path

from nsdp.core.errors import InputError
from nsdp.core.files import write_text
from nsdp.study.report.page import Page
from nsdp.study.report.plots import use_style
from nsdp.study.report.runs import Runs
from nsdp.study.report.sections import any_study
from nsdp.study.runs.record import Record
from nsdp.study.runs.tables import histories_table, records_in, runs_table
from nsdp.study.tracking.attachment import try_to_attach


def report_on(folder: Path) -> None:
    everything = records_in(folder)
    records = list({_cell_of(record): record for record in everything}.values())
    target, table = folder / "report", runs_table(records)
    if (target / "runs.csv").exists():
        for part in ("figures", "tables"):  # those of an earlier report may have other names
            shutil.rmtree(target / part, ignore_errors=True)
    elif target.exists() and any(target.iterdir()):
        raise InputError(f"{target} is in the way: it holds something other than a report")
    write_text(target / "runs.csv", table.to_csv(index=False))
    use_style()
    page = Page(target, f"nsdp report: {folder}")
    for name, runs in Runs.from_tables(table, histories_table(records)).by("experiment"):
        any_study.write(page, name, runs)
    older = len(everything) - len(records)
    left_out = f" {older} older runs with the same settings are left out." if older else ""
    page.write(f"Made by `nsdp report` from {len(records)} runs, which [runs.csv](runs.csv) lists.{left_out}")
    try_to_attach(target, table["experiment"])
    print(f"The report is {target / 'index.html'}")


def _cell_of(record: Record) -> str:
    """Runs that differ only in the code or data of their day share this. A program's own solves never do."""
    own = record.content["id"] if "instance" not in record.content and "labels" in record.content["spec"] else ""
    return json.dumps([record.settings(), own], sort_keys=True, default=str)
