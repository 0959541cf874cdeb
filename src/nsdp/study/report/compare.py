"""`nsdp compare`: a sweep of methods over a set, and its report."""

import re
from pathlib import Path
from typing import Any

from nsdp.core.files import write_text
from nsdp.problems.catalogue import SETS
from nsdp.study import folders
from nsdp.study.commands.local import solve_set
from nsdp.study.config.compose import quote_free_text
from nsdp.study.config.digests import code_digest, content_digest, digest
from nsdp.study.config.sets import references
from nsdp.study.report.earlier import clear_report, require_report_or_nothing, stamp, stamped_summary
from nsdp.study.runs.batch import report_crashes, report_edits
from nsdp.study.runs.record import Record
from nsdp.study.runs.tables import histories_table, runs_table
from nsdp.study.runs.versions import versions
from nsdp.study.tracking.attachment import try_to_attach

_TIME_LIMITS = {"tiny": 5, "small": 5, "large": 60}  # seconds for each run
_FOLDER_LIMIT = 120


def compare(methods: list[str], overrides: list[str], name: str, target: Path | None, workers: int) -> None:
    label = re.sub(r"[^\w.-]+", "-", name if name in SETS else Path(name).resolve().name)
    target = target or folders.COMPARISONS / label
    require_report_or_nothing(target)
    defaults = [f"algorithm={','.join(dict.fromkeys(methods))}", f"time_limit={_TIME_LIMITS.get(name, _FOLDER_LIMIT)}"]
    defaults += [quote_free_text(f"experiment=compare-{label}", sweeping=False)]
    defaults += [] if any(text.startswith("algorithm.eps=") for text in overrides) else ["eps=1e-6"]
    records, _ = solve_set(name, [*defaults, *overrides], folders.SWEEP_RUNS, workers)
    report_edits(records)
    report_crashes(records, len(records))
    title = f"{', '.join(methods)} on the set {label}"
    inputs = digest(title, _digest_of_runs(records), code_digest("report"))
    if (summary := stamped_summary(target, inputs)) is None:
        summary = _write_report(records, target, title, label)
        stamp(target, inputs, summary)
    try_to_attach(target, (record.content["spec"]["experiment"] for record in records))
    print(summary)
    print("The costs are shifted geometric means, in which a failure counts as the dearest run on its instance.")
    print(f"The report is {target / 'index.html'}")


def _digest_of_runs(records: list[Record]) -> str:
    """Of all that the report shows of them, which includes their versions and their sets' references."""
    runs = [(record.folder.name, record.content, content_digest(record.folder / "history.csv")) for record in records]
    sets = {record.settings().get("set") for record in records}
    return digest(runs, versions(records).to_csv(), {name: references(name) for name in filter(None, sets)})


def _write_report(records: list[Record], target: Path, title: str, label: str) -> str:
    """Return the main table as text."""
    from nsdp.study.report import comparison  # a repeated command is spared the plotting libraries
    from nsdp.study.report.page import Page
    from nsdp.study.report.plots import use_style
    from nsdp.study.report.runs import Runs

    table = runs_table(records)
    clear_report(target)
    write_text(target / "runs.csv", table.to_csv(index=False))
    use_style()
    page = Page(target, title)
    outcomes = comparison.write(page, label, Runs.from_tables(table, histories_table(records)))
    page.write(f"Made by `nsdp compare` from {len(records)} runs, which [runs.csv](runs.csv) lists.")
    formatters: Any = {column: f"{{:{digits}}}".format for column, digits in comparison.SUMMARY_DIGITS.items()}
    return comparison.tables.summary(outcomes).to_string(index=False, formatters=formatters)
