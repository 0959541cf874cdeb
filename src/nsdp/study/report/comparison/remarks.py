"""What a reader has to know of how a comparison was run."""

from collections.abc import Iterator

import pandas as pd

from nsdp.study.report.looks import words
from nsdp.study.report.runs import Runs

_LIMITS = {"cpu_limit": "s of CPU time on one thread", "time_limit": "s on the clock"}


def conditions(runs: Runs) -> Iterator[str]:
    limits = [
        f"{' or '.join(f'{seconds:g}' for seconds in sorted(runs[key].dropna().unique()))} {unit}"
        for key, unit in _LIMITS.items()
        if runs[key].notna().any()
    ]
    stopped = runs["status"].eq("time_limit").sum()
    yield f"A run had {' and '.join(limits)}, and {stopped} ended at the limit." if limits else "No time was limited."
    if len(machines := runs["machine"].dropna().unique()) == 1:
        yield f"The machine was: {machines[0]}."
    elif len(machines):
        yield f"**The runs come from {len(machines)} machines, so their times do not compare:** {'; '.join(machines)}."
    if starved := runs["starved"].eq(True).sum():
        yield f"**{starved} runs were stopped by the clock before they had their CPU time.** Repeat the command."


def fairness(runs: Runs, table: pd.DataFrame) -> Iterator[str]:
    for column in ("method", "instance"):
        if edited := sorted({name.partition(" ")[0] for name in table[column] if " @" in name}):
            yield (
                f"**There are several versions of {', '.join(map(words, edited))}, marked with @.** "
                "Each is counted on the runs that it has, and the profiles leave out a method that lacks some."
            )
    restarts = runs["algorithm.restarts"][runs["algorithm.name"] == "auto"]
    if len(restarts) and restarts.min() > 0 and runs["algorithm.name"].nunique() > 1:
        yield f"`auto` may restart {restarts.max():.0f} times, unlike the others and `auto_once`."
    starts = runs["problem.start"][runs["problem.name"] == "output_feedback"]
    if len(starts) and starts.eq("plain").all():
        yield (
            "The output-feedback designs start from F = 0, which need not stabilise. To see what that costs, use "
            "`--family output_feedback problem.start=plain,stabilising`."
        )
