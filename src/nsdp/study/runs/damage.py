"""Telling a whole run folder from a damaged one, and putting what is damaged out of the way."""

import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsdp.core.errors import InputError
from nsdp.study.messages import warn
from nsdp.study.runs.record import Record

SET_ASIDE = ".set-aside"

_NUMBER = int | float
_MEASURED = ("objective", "violation", "residual", "seconds")
_FIGURES = dict.fromkeys(_MEASURED, _NUMBER | None) | {"iterations": int}
_SOURCES = {"folder": str} | dict.fromkeys(("data", "problem", "algorithm", "code"), dict)
_CONTENT = {
    "id": str,
    "name": str,
    "started": _NUMBER,
    "finished": _NUMBER,
    "versions": dict,
    "checks": dict,
    "result": {"status": str, "message": str},
    "spec": {
        "experiment": str,
        "algorithm_label": str,
        "algorithm": {"name": str},
        "problem_label": str,
        "problem": {"name": str},
        "seed": int,
        "time_limit": _NUMBER | None,
        "start": dict | None,
        "start_residual": _NUMBER | None,
    },
}


def whole_run(folder: Path) -> Record:
    """The record, or an InputError that names the folder and what is wrong with it."""
    record = Record(folder)
    checks = {
        "run.json": _check_content,
        "history.csv": _check_history,
        "solution.npz": _check_solution,
        "its output": _check_outputs,
    }
    for part, check in checks.items():
        try:
            check(record)
        except Exception as error:  # the parsers raise a dozen kinds on damaged input
            reason = "the file is missing" if isinstance(error, FileNotFoundError) else error
            raise InputError(f"{folder} is damaged ({part}: {reason})") from None
    return record


def whole_runs(folders: Iterable[Path]) -> Iterator[Record]:
    """The others are named in a warning."""
    for folder in folders:
        try:
            yield whole_run(folder)
        except InputError as error:
            warn(f"{error}; it is left out")


def set_aside(path: Path, reason: object) -> None:
    """Free the name of a run folder or an instance, and keep what it holds."""
    place = path.parent / SET_ASIDE / f"{time.strftime('%Y-%m-%d-%H%M%S')}-{uuid.uuid4().hex[:4]}-{path.name}"
    place.parent.mkdir(exist_ok=True)
    with suppress(FileNotFoundError):  # another process was quicker
        path.rename(place)
        warn(f"{reason}; it is moved to {place.parent} and redone")


def _require(values: Any, shape: dict[str, Any], prefix: str = "") -> None:
    for key, kind in shape.items():
        if key not in values:
            raise ValueError(f"{prefix}{key} is missing")
        if not isinstance(values[key], dict if isinstance(kind, dict) else kind):
            raise ValueError(f"{prefix}{key} has the wrong type")
        if isinstance(kind, dict):
            _require(values[key], kind, f"{prefix}{key}.")


def _check_content(record: Record) -> None:
    _require(record.content, _CONTENT)
    if not record.crashed:
        _require(record.content["result"], _FIGURES, "result.")
    if "sources" in record.content:
        _require(record.content, {"sources": _SOURCES})


def _check_history(record: Record) -> None:
    history = record.history
    if record.crashed:
        return
    whole_lines = (record.folder / "history.csv").read_bytes().endswith(b"\n")
    if not whole_lines or len(history) <= record.content["result"]["iterations"]:
        raise ValueError("it is cut short")
    if list(history.index) != list(range(len(history))):
        raise ValueError("its rows are not the iterations in order")
    for column in _MEASURED:
        if column not in history or not pd.api.types.is_numeric_dtype(history[column]):
            raise ValueError(f"it has no numeric column {column}")


def _check_solution(record: Record) -> None:
    if record.crashed:
        return
    with (record.folder / "solution.npz").open("rb") as file:
        if file.read(2) != b"PK":  # NumPy would speak of a pickle
            raise ValueError("it is not an npz file")
        file.seek(0)
        solution = np.load(file, allow_pickle=False)
        if absent := {"x", "y", "z", "Z", "Z_orders"}.difference(solution.files):
            raise ValueError(f"it lacks {', '.join(sorted(absent))}")
        x = solution["x"]
    if x.shape != (record.content["checks"].get("variables", x.size),):
        raise ValueError("x has the wrong shape")


def _check_outputs(record: Record) -> None:
    for name, size in record.content.get("output_bytes", {}).items():
        if (record.folder / name).stat().st_size != size:
            raise ValueError(f"{name} is not as it was written")
