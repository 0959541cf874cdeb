"""Telling apart the versions of a model or an algorithm, so that no table averages over an edit.

Seeds may read different files, so a version is not one digest. It is a set of runs that agree on every file that two of
them read. The runs that agree with the present files are one version, and the rest are grouped from the newest down.
"""

import collections
import functools
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nsdp.study.config.digests import Files, digest
from nsdp.study.runs.record import Record
from nsdp.study.runs.sources import state_of
from nsdp.study.workers.journal import PARTS

PRESENT = "version.present"


@dataclass
class _Version:
    files: Files
    present: bool

    @functools.cached_property
    def label(self) -> str:
        """Ask for it only once the version has all its runs."""
        return digest(self.files, self.present)[:6]

    def admits(self, files: Files, present: bool) -> bool:
        return present == self.present and all(self.files.get(name, own) == own for name, own in files.items())


def versions(records: Sequence[Record]) -> pd.DataFrame:
    """A row for each record, with a label for the version of its problem and of its algorithm, and `PRESENT`."""
    found = {part: _group(records, part) for part in PARTS}
    table = pd.DataFrame({f"version.{part}": [own.label for own in found[part]] for part in PARTS})
    return table.assign(**{PRESENT: [all(own.present for own in pair) for pair in zip(*found.values())]})


def one_version(records: Sequence[Record]) -> list[Record]:
    """In each experiment, the runs of one version of each problem, and among those of one version of each algorithm.

    That is the present version if it has any run, and otherwise the version of the newest run.
    """
    for part in PARTS:
        grouped = list(zip(records, _group(records, part)))
        ranked = sorted(grouped, key=lambda pair: (pair[1].present, pair[0].content["started"]))
        chosen = {_scope(record, part): version for record, version in ranked}
        records = [record for record, version in grouped if chosen[_scope(record, part)] is version]
    return list(records)


def _subject(record: Record, part: str) -> tuple[Any, ...]:
    """What has versions: a family, a function of the user's, or an algorithm."""
    settings = record.content["spec"][part]
    return settings["name"], os.path.normpath(str(settings.get("source")))


def _scope(record: Record, part: str) -> tuple[Any, ...]:
    return record.content["spec"]["experiment"], *_subject(record, part)


def _group(records: Sequence[Record], part: str) -> list[_Version]:
    """The version of each record."""
    known: dict[Any, list[_Version]] = collections.defaultdict(list)
    newest_first = sorted(records, key=lambda record: -record.content["started"])
    inferred = _inferred_files([record for record in newest_first if "sources" not in record.content], part)
    found = {}
    for record in newest_first:
        files, present = state_of(record, part) or (inferred[record], False)
        candidates = known[_subject(record, part)]
        if not (version := next((own for own in candidates if own.admits(files, present)), None)):
            candidates.append(version := _Version({}, present))
        version.files |= files
        found[record] = version
    return [found[record] for record in records]


def _inferred_files(newest_first: Sequence[Record], part: str) -> dict[Record, Files]:
    """For records without `sources`: the runs of one sweep are one version, whose instances stand in for its files."""
    sweeps: dict[Any, Files] = collections.defaultdict(lambda: {"": "not recorded"})
    repeats: collections.Counter[str] = collections.Counter()
    found = {}
    for record in newest_first:
        spec = record.content["spec"]
        settings = json.dumps(spec, sort_keys=True)
        repeats[settings] += 1
        found[record] = sweeps[_subject(record, part), spec.get("sweep") or settings, repeats[settings]]
        found[record]["parameters"] = " ".join(sorted(spec[part]))  # which tell most releases apart
        if part == "problem" and "instance" in record.content:
            found[record][json.dumps([spec["problem"], spec["seed"]], sort_keys=True)] = record.content["instance"]
    return found
