"""The runs that a sweep, a solve stage or the benchmark asks for: which are still to solve, and how they ended.

A run is solved once for each state of the files that it reads. If it is asked for under another experiment or label,
its folder is copied under that one, so every folder stays a complete record and is one run in MLflow.
"""

import collections
import dataclasses
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from nsdp.core.errors import InputError
from nsdp.study.config.digests import Files, digests_of
from nsdp.study.config.spec import Spec, identity_in
from nsdp.study.messages import warn
from nsdp.study.runs.damage import set_aside, whole_run
from nsdp.study.runs.record import Record, new_run_folder, write_content
from nsdp.study.runs.sources import files_read, is_up_to_date, key_of, provenance, versioned
from nsdp.study.workers.journal import PARTS

Wanted = dict[Path, Spec]  # by place, which is the run folder without its version
_MOST_REASONS = 10  # more would scroll the summary off the screen
_MOST_NAMES = 3  # of the runs that share a reason


class Batch:
    def __init__(self, wanted: Wanted) -> None:
        self.wanted = wanted
        self._earlier: set[Path] = set()
        self._done: dict[Path, Path] = {}  # by place, what was up to date at the start

    def still_to_solve(self) -> Wanted:
        """One of each identity that has no result from the present files. What holds no result is set aside first."""
        for place, folders in self._stored().items():
            for folder in folders:
                try:
                    if not is_up_to_date(Record(folder)):
                        continue
                    record = whole_run(folder)
                except (InputError, TypeError, AttributeError) as error:
                    set_aside(folder, error)
                    continue
                if record.was_starved:
                    set_aside(folder, f"{folder} was stopped by the clock before it had its CPU time")
                elif record.worth_retrying:
                    set_aside(folder, f"{folder} ended in {record.content['result']['message']}")
                else:
                    self._done[place] = folder
        self._earlier = set(self._all_folders())
        missing = {place: spec for place, spec in self.wanted.items() if place not in self._done}
        solved = {identity for identity, twin in self._twins(missing).items() if not twin.worth_retrying}
        pending = {}
        # Compared methods take turns on each instance, so that a drift in the machine's speed meets them all alike.
        for place, spec in sorted(missing.items(), key=lambda run: _compared_instance(run[1])):
            if spec.identity not in solved:
                pending[place] = spec
                solved.add(spec.identity)
        return pending

    def new_folders(self) -> list[Path]:
        """Those that have appeared since `still_to_solve`."""
        return [folder for own in self._stored().values() for folder in own if folder not in self._earlier]

    def up_to_date(self) -> dict[Path, Path]:
        """By place, the folder that was made from the present files."""
        found = {place: self._current(folders) for place, folders in self._stored().items()}
        return {place: record.folder for place, record in found.items() if record}

    def gather(self) -> list[Path]:
        """A folder for each finished run, after copying those that were solved under another name.

        Where a file was edited meanwhile, that is the run which has just been solved, although it is out of date.
        """
        new = {folder.with_name(key_of(folder)): folder for folder in self.new_folders()}
        found = self._done | new | self.up_to_date()
        missing = {place: spec for place, spec in self.wanted.items() if place not in found}
        twins = self._twins(missing)
        found |= {place: _copy(twins[s.identity], s, place) for place, s in missing.items() if s.identity in twins}
        return [found[place] for place in self.wanted if place in found]

    def edits(self) -> dict[str, Files]:
        """By key, the present digests of the files that have changed since a stored run first read them.

        Solving leaves this as it is, while an edit or its undoing changes it. So DVC can tell from it what to repeat.
        """
        edits = {}
        for place, folders in self._stored().items():
            first: Files = {}
            for record in sorted(_readable(folders), key=lambda record: -record.content.get("started", 0)):
                first |= files_read(record)
            edits[place.name] = dict(sorted(digests_of(first).items() - first.items()))
        return edits

    def outdated(self) -> list[Path]:
        """The places that have runs, of which none was made from the present files."""
        stored = self._stored().items()
        return [place for place, folders in stored if any(_readable(folders)) and not self._current(folders)]

    def _all_folders(self) -> list[Path]:
        return [folder for root in {place.parent for place in self.wanted} for folder in sorted(root.glob("[!.]*"))]

    def _stored(self) -> dict[Path, list[Path]]:
        """By place, the folders of all its versions."""
        stored = collections.defaultdict(list)
        for folder in self._all_folders():
            if (place := folder.with_name(key_of(folder))) in self.wanted:
                stored[place].append(folder)
        return stored

    @staticmethod
    def _current(folders: Iterable[Path]) -> Record | None:
        return min(filter(is_up_to_date, _readable(folders)), key=lambda record: record.worth_retrying, default=None)

    def _twins(self, missing: Wanted) -> dict[str, Record]:
        """By identity, an up-to-date run that is stored under another name."""
        identities, candidates = {spec.identity for spec in missing.values()}, collections.defaultdict(list)
        for folder in self._all_folders():
            if (identity := identity_in(key_of(folder))) in identities:
                with suppress(InputError):  # whoever asks for a damaged folder will hear of it
                    candidates[identity].append(whole_run(folder).folder)
        return {identity: twin for identity, folders in candidates.items() if (twin := self._current(folders))}


def _compared_instance(spec: Spec) -> str:
    return spec.instance_key if "set" in spec.labels else ""


def _readable(folders: Iterable[Path]) -> Iterator[Record]:
    for folder in folders:
        with suppress(InputError):
            yield Record(folder)


def _copy(twin: Record, spec: Spec, place: Path) -> Path:
    files = {part: twin.content.get("sources", {}).get(part, {}) for part in PARTS}
    own = {"id": uuid.uuid4().hex, "spec": dataclasses.asdict(spec), "copy_of": twin.content["id"]}
    with new_run_folder(folder := versioned(place, files)) as draft:
        shutil.copytree(twin.folder, draft, dirs_exist_ok=True)
        write_content(draft, twin.content | provenance(spec, files, folder) | own)
    return folder


def report_crashes(records: list[Record], asked: int) -> None:
    """Give each reason once, with the runs that it befell, and fail if all the runs that were `asked` for crashed."""
    by_reason = collections.defaultdict(list)
    for record in records:
        if record.crashed:
            by_reason[record.content["result"]["message"]].append(record)
    for reason, crashed in list(by_reason.items())[:_MOST_REASONS]:
        names = [record.content["name"] for record in crashed[:_MOST_NAMES]] + ["…"] * (len(crashed) > _MOST_NAMES)
        where = crashed[0].folder / "run.json"
        warn(f"{len(crashed)} of {asked} runs crashed with {reason} ({'; '.join(names)}; traceback in {where})")
    if len(by_reason) > _MOST_REASONS:
        warn(f"runs crashed for {len(by_reason) - _MOST_REASONS} more reasons, which their folders give")
    if asked and sum(map(len, by_reason.values())) == asked:
        raise InputError("every run crashed")


def report_edits(records: list[Record]) -> None:
    """Warn of runs whose files were edited after they had been read."""
    if outdated := [record for record in records if not is_up_to_date(record)]:
        read = [files_read(record) for record in outdated]
        names = sorted({name for files in read for name, _ in files.items() - digests_of(files).items()})
        warn(
            f"{', '.join(names[:_MOST_NAMES])} changed while the runs were solved, so {len(outdated)} of them are "
            "out of date. Repeat the command to solve those again"
        )
