"""The files that a run was made from, and whether they are still the same.

A run folder is named KEY, or KEY@VERSION if the run read files of the user's own. Its record lists them.
"""

import os
from pathlib import Path
from typing import Any

from nsdp.study.config.digests import Files, code_digest, digest, digests_of
from nsdp.study.config.spec import Spec
from nsdp.study.runs.record import Record
from nsdp.study.workers.journal import PARTS

_MARK = "@"
_CODE = {"problem": "instances", "algorithm": "solver"}  # the part of nsdp that belongs to each


def own_files(spec: Spec, read: dict[str, Files]) -> dict[str, Files]:
    """By part, what was read beyond the data that the key covers."""
    return {part: dict(sorted(read[part].items() - spec.data_files.items())) for part in PARTS}


def versioned(place: Path, files: dict[str, Files]) -> Path:
    return place.with_name(f"{place.name}{_MARK}{digest(files)[:8]}") if any(files.values()) else place


def key_of(folder: Path) -> str:
    return folder.name.partition(_MARK)[0]


def provenance(spec: Spec, files: dict[str, Files], folder: Path) -> dict[str, Any]:
    """The entries of a record that tell its version from the others."""
    instance, own = spec.instance_key, files["problem"]
    code = {part: code_digest(_CODE[part]) for part in PARTS if part == "algorithm" or not spec.is_users_problem}
    version = f"{_MARK}{digest(files, spec.data_files)[:6]}" if spec.data_files or any(files.values()) else ""
    return {
        "name": " ".join([spec.name, *spec.departures(), version]).strip(),
        "instance": f"{instance.rpartition('-')[0]}-{digest(instance, own)}" if own else instance,
        "sources": {"folder": _way_back(folder), "data": spec.data_files, "code": code} | files,
    }


def provenance_of_own_solve(folder: Path) -> dict[str, Any]:
    """A program states its problem itself, so only the solver has a version."""
    sources = {"folder": _way_back(folder), "code": {"algorithm": code_digest("solver")}}
    return {"sources": sources | {name: {} for name in ("data", *PARTS)}}


def _way_back(folder: Path) -> str:
    """From a run folder to the working folder, at which its files' names begin."""
    return Path(os.path.relpath(os.curdir, folder)).as_posix()


def files_read(record: Record) -> Files:
    """The user's own files, for both parts."""
    sources = record.content.get("sources", {})
    return {name: content for part in PARTS for name, content in sources.get(part, {}).items()}


def is_up_to_date(record: Record) -> bool:
    """Whether a run under a wanted key read the files that the working folder has now."""
    sources = record.content.get("sources", {})
    return all(digests_of(files) == files for files in (sources.get(part, {}) for part in PARTS))


def state_of(record: Record, part: str) -> tuple[Files, bool] | None:
    """All that one part of a run was made from, and whether that is still so. None if the record does not say."""
    if (sources := record.content.get("sources")) is None:
        return None
    files = (sources["data"] if part == "problem" else {}) | sources[part]
    same = digests_of(files, Path(os.path.normpath(record.folder.absolute() / sources["folder"]))) == files
    code = sources["code"].get(part)
    return files | {"": code or ""}, same and code in (None, code_digest(_CODE[part]))
