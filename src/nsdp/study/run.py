"""One run: solve a Spec, check the answer, and write the run folder."""

import contextlib
import dataclasses
import functools
import importlib.metadata
import platform
import time
import traceback
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nsdp
from nsdp.algorithms.result import Progress, Result, Status
from nsdp.analysis.distance import distances, refine
from nsdp.analysis.regularity import regularity
from nsdp.core.arrays import norm
from nsdp.core.errors import InputError
from nsdp.core.files import atomic
from nsdp.study.instances import Instance
from nsdp.study.record import write_record
from nsdp.study.spec import Spec

_FIGURES = ("objective", "violation", "residual", "trace_residual", "scaled_error", "iterations", "seconds")
_PATH_VARIABLES = 6  # up to this many, the history holds x itself


def execute(spec: Spec, instance: Instance, folder: Path, alone: bool = False, verbose: bool = False) -> None:
    """A crash is recorded with the status "error". Ctrl-C keeps the best point of a run that is `alone`; in a
    sweep it leaves the run undone."""
    content = {"id": uuid.uuid4().hex, "name": spec.name, "started": time.time(), "versions": _versions()}
    content["spec"] = dataclasses.asdict(spec)
    try:
        result, history, checks = _solve(spec, instance, verbose)
        if result.status == Status.interrupted and not alone:
            raise KeyboardInterrupt
        summary = {name: getattr(result, name) for name in ("status", "message", *_FIGURES)}
        summary["multiplier_norm"] = max(norm(result.y), norm(np.array([norm(result.z), *map(norm, result.Z)])))
    except Exception as error:
        result, history, checks = None, pd.DataFrame(), {}
        summary = {"status": "error", "message": f"{type(error).__name__}: {error}"}
        content["traceback"] = traceback.format_exc()
    content |= {"finished": time.time(), "result": summary, "checks": checks}
    try:
        with atomic(folder) as draft:
            draft.mkdir()
            if result is not None and np.isfinite(result.x).all():
                content["outputs"] = [path.name for path in spec.family().write(instance.data, result, draft)]
            write_record(draft, content, history, result)
    except OSError:
        if not (folder / "run.json").exists():  # else another worker has just finished the same run
            raise


def _solve(spec: Spec, instance: Instance, verbose: bool) -> tuple[Result, pd.DataFrame, dict[str, Any]]:
    family = spec.family()
    began = time.perf_counter()
    problem = family.build(instance.data)
    checks: dict[str, Any] = {"variables": problem.model.size, "build_seconds": time.perf_counter() - began}
    start: dict[str, Any] = {}
    if first := spec.start_method():
        target = spec.start_residual
        lead = nsdp.solve(problem, first, time_limit=spec.time_limit, callback=lambda p: p.row["residual"] <= target)
        if lead.status == Status.interrupted and not lead.residual <= (target or 0):
            raise KeyboardInterrupt
        start = {"x0": lead.x, "y0": lead.y, "z0": lead.z, "Z0": lead.Z}
        checks["start_iterations"] = lead.iterations
    path: list[Progress] = []
    follow = spec.analyse or problem.model.size <= _PATH_VARIABLES
    callback = path.append if follow else None
    result = nsdp.solve(problem, spec.method(), time_limit=spec.time_limit, verbose=verbose, callback=callback, **start)
    history = result.history
    if problem.model.size <= _PATH_VARIABLES:
        history = history.join(pd.DataFrame([p.x for p in path]).rename(columns=lambda index: f"x{index + 1}"))
    if spec.analyse and result.residual <= 1e-3:
        limit = refine(problem, result)
        history = history.assign(distance=distances(problem, limit, path, family.solution(instance.data)))
        with contextlib.suppress(InputError):  # too large
            for name, condition in vars(regularity(problem, limit)).items():
                checks |= {f"regularity.{name}": condition.verdict, f"margin.{name}": condition.margin}
    if instance.optimum is not None:
        error = abs(result.objective - instance.optimum) / max(1.0, abs(instance.optimum))
        checks |= {"optimum": instance.optimum, "objective_error": error}
    if np.isfinite(result.x).all():
        checks |= family.assess(instance.data, result)
    return result, history, checks


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("nsdp", "numpy", "scipy", "cvxpy", "clarabel", "casadi")
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in packages}
