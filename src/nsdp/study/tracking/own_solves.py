"""`track`: run folders and MLflow runs for the solves of one's own program."""

import dataclasses
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nsdp.core.errors import InputError
from nsdp.model.problem import Problem
from nsdp.solving.algorithm import Algorithm
from nsdp.solving.observers import observing
from nsdp.solving.result import Result
from nsdp.study import folders
from nsdp.study.config.spec import Spec
from nsdp.study.messages import warn
from nsdp.study.runs.heading import heading
from nsdp.study.runs.record import new_run_folder, plain, write_record
from nsdp.study.runs.run import figures_of
from nsdp.study.runs.sources import provenance_of_own_solve
from nsdp.study.tracking.mirror import try_to_mirror

_MAY_BE_LABELS = {"x", "y", "z", "Z", "cpu_seconds", "multipliers_hold"}
_TAKEN = {
    "run",
    "experiment",
    "algorithm",
    "time_limit",
    *(f.name for f in dataclasses.fields(Result)),
} - _MAY_BE_LABELS
_open_labels: list[dict[str, Any]] = []


@contextmanager
def track(experiment: str = "nsdp", /, **labels: Any) -> Iterator[None]:
    """Store every solve in the block under runs/, and log it to this MLflow experiment when the block ends.

    The labels become the runs' parameters. `problem` names the problem, and an inner block keeps the outer labels.
    """
    if not isinstance(experiment, str) or not experiment:
        raise InputError(f"the experiment must be a name, not {experiment!r}")
    for name in sorted(_TAKEN & labels.keys()):
        raise InputError(f"{name} is a column of every run, so a label needs another name")
    labels = (_open_labels or [{}])[-1] | json.loads(json.dumps(plain(labels), default=str))
    if not isinstance(labels.get("seed", 0), int):
        raise InputError(f"the label seed must be an integer, not {labels['seed']!r}")
    stored: list[Path] = []

    def store(problem: Problem, method: Algorithm, time_limit: float | None, result: Result) -> None:
        spec = _spec(experiment, labels, method, time_limit)
        folder = folders.new_single_run(spec.problem_label).resolve()
        try:
            _store_result(spec, problem, result, folder)
            stored.append(folder)
        except OSError as error:  # the caller still gets the result
            warn(f"the run was not stored: {error}")

    _open_labels.append(labels)
    try:
        with observing(store):
            yield
    finally:
        _open_labels.remove(labels)
        try_to_mirror(stored)


def _store_result(spec: Spec, problem: Problem, result: Result, folder: Path) -> None:
    content = heading(spec, time.time() - result.seconds) | provenance_of_own_solve(folder)
    content |= {"result": figures_of(result), "checks": {"variables": problem.model.size}}
    with new_run_folder(folder) as draft:
        write_record(draft, content, result.history, result)


def _spec(experiment: str, labels: dict[str, Any], method: Algorithm, time_limit: float | None) -> Spec:
    name, problem = getattr(method, "name", type(method).__name__), str(labels.get("problem", "python"))
    return Spec(
        experiment=experiment,
        algorithm_label=name,
        algorithm={"name": name} | {key: getattr(method, key) for key in method.parameter_names()},
        problem_label=problem,
        problem={"name": problem},
        seed=labels.get("seed", 0),
        time_limit=time_limit,
        overrides=" ".join(f"{key}={value}" for key, value in labels.items() if key != "problem"),
        labels={key: value for key, value in labels.items() if key not in ("problem", "seed")},
    )
