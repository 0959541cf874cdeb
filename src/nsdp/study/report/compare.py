"""`nsdp compare`: a sweep of methods over a set, and its report."""

import re
from pathlib import Path

from nsdp.core.files import write_text
from nsdp.problems.catalogue import SETS
from nsdp.study import folders
from nsdp.study.commands.local import solve_set
from nsdp.study.config.compose import quote_free_text
from nsdp.study.report import comparison
from nsdp.study.report.comparison import tables
from nsdp.study.report.of_folder import clear_report
from nsdp.study.report.page import Page
from nsdp.study.report.plots import use_style
from nsdp.study.report.runs import Runs
from nsdp.study.runs.batch import report_crashes, report_edits
from nsdp.study.runs.tables import histories_table, runs_table
from nsdp.study.tracking.attachment import try_to_attach

_TIME_LIMITS = {"tiny": 5, "small": 5, "large": 60}  # seconds for each run
_FOLDER_LIMIT = 120


def compare(methods: list[str], overrides: list[str], name: str, target: Path | None, workers: int) -> None:
    label = re.sub(r"[^\w.-]+", "-", name if name in SETS else Path(name).resolve().name)
    target = target or folders.COMPARISONS / label
    clear_report(target, check_only=True)
    defaults = [f"algorithm={','.join(dict.fromkeys(methods))}", f"time_limit={_TIME_LIMITS.get(name, _FOLDER_LIMIT)}"]
    defaults += [quote_free_text(f"experiment=compare-{label}", sweeping=False)]
    defaults += [] if any(text.startswith("algorithm.eps=") for text in overrides) else ["eps=1e-6"]
    records, _ = solve_set(name, [*defaults, *overrides], folders.SWEEP_RUNS, workers)
    report_edits(records)
    report_crashes(records, len(records))
    table = runs_table(records)
    clear_report(target)
    write_text(target / "runs.csv", table.to_csv(index=False))
    use_style()
    page = Page(target, f"{', '.join(methods)} on the set {label}")
    summary = tables.summary(comparison.write(page, label, Runs.from_tables(table, histories_table(records))))
    page.write(f"Made by `nsdp compare` from {len(records)} runs, which [runs.csv](runs.csv) lists.")
    try_to_attach(target, table["experiment"])
    formatters = {column: f"{{:{digits}}}".format for column, digits in comparison.SUMMARY_DIGITS.items()}
    print(summary.to_string(index=False, formatters=formatters))  # type: ignore[arg-type]
    print("The costs are shifted geometric means, in which a failure counts as the dearest run on its instance.")
    print(f"The report is {target / 'index.html'}")
