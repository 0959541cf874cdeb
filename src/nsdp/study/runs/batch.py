"""The runs that a sweep, a solve stage or the benchmark asks for: which are still to solve, and how they ended.

A run is solved once. If it is asked for under another experiment or label, its folder is copied under that one,
so every folder stays a complete record and is one run in MLflow.
"""

import collections
import dataclasses
import shutil
import uuid
from pathlib import Path

from nsdp.core.errors import InputError
from nsdp.study.config.spec import Spec, identity_in
from nsdp.study.messages import warn
from nsdp.study.runs.damage import set_aside, whole_run
from nsdp.study.runs.record import Record, new_run_folder, write_content

Wanted = dict[Path, Spec]
_MOST_REASONS = 10  # more would scroll the summary off the screen


def still_to_solve(runs: Wanted) -> Wanted:
    """One of each identity that has no result yet. A folder that holds no result is set aside first."""
    for folder in filter(Path.exists, runs):
        try:
            record = whole_run(folder)
        except InputError as error:
            set_aside(folder, error)
            continue
        if record.worth_retrying:
            set_aside(folder, f"{folder} ended in {record.content['result']['message']}")
    solved = {identity for identity, twin in _twins(runs).items() if not twin.worth_retrying}
    pending = {}
    for folder, spec in runs.items():
        if not folder.exists() and spec.identity not in solved:
            pending[folder] = spec
            solved.add(spec.identity)
    return pending


def gather(runs: Wanted) -> list[Path]:
    """The folders of the finished runs, after copying those that were solved under another name."""
    twins = _twins(runs)
    for folder, spec in runs.items():
        if not folder.exists() and spec.identity in twins:
            _copy(twins[spec.identity], spec, folder)
    return [folder for folder in runs if folder.exists()]


def _twins(runs: Wanted) -> dict[str, Record]:
    """By identity, a stored run for each missing folder that has one beside it."""
    wanted = {spec.identity for folder, spec in runs.items() if not folder.exists()}
    twins: dict[str, Record] = {}
    for root in {folder.parent for folder in runs}:
        for folder in sorted(root.glob("[!.]*")):
            identity = identity_in(folder.name)
            if identity in wanted and (identity not in twins or twins[identity].worth_retrying):
                try:
                    twins[identity] = whole_run(folder)
                except InputError:
                    continue  # whoever asks for that folder will hear of it
    return twins


def _copy(twin: Record, spec: Spec, folder: Path) -> None:
    own = {"id": uuid.uuid4().hex, "name": spec.name, "spec": dataclasses.asdict(spec)}
    with new_run_folder(folder) as draft:
        shutil.copytree(twin.folder, draft, dirs_exist_ok=True)
        write_content(draft, twin.content | own | {"copy_of": twin.content["id"]})


def report_crashes(records: list[Record], asked: int) -> None:
    """Give each reason once, and fail if all the runs that were `asked` for crashed."""
    by_reason = collections.defaultdict(list)
    for record in records:
        if record.crashed:
            by_reason[record.content["result"]["message"]].append(record)
    for reason, crashed in list(by_reason.items())[:_MOST_REASONS]:
        where = crashed[0].folder / "run.json"
        warn(f"{len(crashed)} of {asked} runs crashed with {reason} (traceback in {where})")
    if len(by_reason) > _MOST_REASONS:
        warn(f"runs crashed for {len(by_reason) - _MOST_REASONS} more reasons, which their folders give")
    if asked and sum(map(len, by_reason.values())) == asked:
        raise InputError("every run crashed")
