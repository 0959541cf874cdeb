"""One run: solve a Spec, check the answer, and write the run folder."""

import contextlib
import dataclasses
import functools
import importlib.metadata
import platform
import subprocess
import time
import traceback
import uuid
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nsdp
from nsdp.analysis.displacement import at_residual, solution_near, start_at
from nsdp.analysis.distance import NEAR_A_SOLUTION, distances, refine
from nsdp.core.arrays import norm
from nsdp.core.errors import InputError
from nsdp.solving.result import Progress, Result, Status
from nsdp.study.config.spec import Spec
from nsdp.study.runs.checks import solution_checks, violation_checks
from nsdp.study.runs.instances import Instance, generate
from nsdp.study.runs.preemption import stop_if_signalled
from nsdp.study.runs.record import new_run_folder, write_record

_FIGURES = ("objective", "violation", "residual", "trace_residual", "scaled_error", "iterations", "seconds")
_PATH_VARIABLES = 6  # up to this many, the history holds x itself
_PASSING_CAUSES = (MemoryError, OSError, ImportError)  # the machine's faults, which a run's identity does not hold


def execute(spec: Spec, instance: Instance | None, folder: Path, alone: bool = False, verbose: bool = False) -> None:
    """A crash is recorded with the status "error". Ctrl-C keeps the best point of a run that is `alone`; in a
    sweep it leaves the run undone. Without an `instance`, generating it is part of the run."""
    content = _heading(spec, time.time()) | {"instance": spec.instance_key}
    with contextlib.ExitStack() as stack:
        draft = None  # made late, so that a kill during the solve leaves nothing behind
        try:
            instance = instance or _generate(spec)
            result, history, checks = _solve(spec, instance, verbose)
            if result.status == Status.interrupted and not alone:
                raise KeyboardInterrupt
            content |= {"result": _summary(result), "checks": checks}
            draft = stack.enter_context(new_run_folder(folder))
            content |= _answer(spec, instance, result, draft)
        except Exception as error:
            result, history = None, pd.DataFrame()
            content |= _crash(error)
        stop_if_signalled()
        draft = draft or stack.enter_context(new_run_folder(folder))
        write_record(draft, content | {"finished": time.time()}, history, result)


def store_result(spec: Spec, problem: nsdp.Problem, result: Result, folder: Path) -> None:
    """The run folder of a solve that has just ended elsewhere."""
    content = _heading(spec, time.time() - result.seconds) | {"finished": time.time()}
    content |= {"result": _summary(result), "checks": {"variables": problem.model.size}}
    with new_run_folder(folder) as draft:
        write_record(draft, content, result.history, result)


def _heading(spec: Spec, started: float) -> dict[str, Any]:
    origin = {"versions": _versions(), "commit": _commit(Path.cwd()), "spec": dataclasses.asdict(spec)}
    return {"id": uuid.uuid4().hex, "name": spec.name, "started": started} | origin


@functools.cache
def _commit(folder: Path) -> str | None:
    """Of the git repository that holds the folder, if there is one."""
    try:
        found = subprocess.run(["git", "rev-parse", "--verify", "HEAD"], cwd=folder, capture_output=True, text=True)
    except OSError:
        return None
    return found.stdout.strip() or None


def _generate(spec: Spec) -> Instance:
    if spec.is_random:
        return generate(spec)
    with warnings.catch_warnings(action="ignore"):  # the sweep showed them when it checked its inputs
        return generate(spec)


def _summary(result: Result) -> dict[str, Any]:
    summary = {name: getattr(result, name) for name in ("status", "message", *_FIGURES)}
    summary["multiplier_norm"] = max(norm(result.y), norm(np.array([norm(result.z), *map(norm, result.Z)])))
    return summary


def _answer(spec: Spec, instance: Instance, result: Result, draft: Path) -> dict[str, Any]:
    """Write the family's own files, and note what speaks against using them."""
    if not np.isfinite(result.x).all():
        return {"objection": f"the solve ended as {result.status}, at a point that is not finite"}
    family = spec.family()
    names = [path.name for path in family.write(instance.data, result, draft)]
    sizes = {name: (draft / name).stat().st_size for name in names if (draft / name).is_file()}
    return {"objection": family.objection(instance.data, result), "outputs": list(sizes), "output_bytes": sizes}


def _crash(error: Exception) -> dict[str, Any]:
    return {
        "result": {"status": "error", "message": f"{type(error).__name__}: {error}".removesuffix(": ")},
        "checks": {},
        "traceback": traceback.format_exc(),
        "retry": isinstance(error, _PASSING_CAUSES),
    }


def _solve(spec: Spec, instance: Instance, verbose: bool) -> tuple[Result, pd.DataFrame, dict[str, Any]]:
    family = spec.family()
    began = time.perf_counter()
    problem = family.build(instance.data)
    checks: dict[str, Any] = {"variables": problem.model.size, "build_seconds": time.perf_counter() - began}
    start, lead = _start(spec, problem)
    if lead:
        checks["start_iterations"] = lead.iterations
    path: list[Progress] = []
    follow = spec.analyse or problem.model.size <= _PATH_VARIABLES
    callback = path.append if follow else None
    result = nsdp.solve(problem, spec.method(), time_limit=spec.time_limit, verbose=verbose, callback=callback, **start)
    history = result.history
    if problem.model.size <= _PATH_VARIABLES:
        history = history.join(pd.DataFrame([p.x for p in path]).rename(columns=lambda index: f"x{index + 1}"))
    if spec.analyse and result.residual <= NEAR_A_SOLUTION:
        limit = refine(problem, result)
        history = history.assign(distance=distances(problem, limit, path, family.solution(instance.data)))
    checks |= solution_checks(spec, problem, lead if lead and spec.start_perturbed else result)
    checks |= violation_checks(problem, result)
    if instance.optimum is not None:
        error = abs(result.objective - instance.optimum) / max(1.0, abs(instance.optimum))
        checks |= {"optimum": instance.optimum, "objective_error": error}
    if np.isfinite(result.x).all():
        checks |= family.assess(instance.data, result)
    return result, history, checks


def _start(spec: Spec, problem: nsdp.Problem) -> tuple[dict[str, Any], Result | None]:
    """The arguments that start the run, and the result of the start algorithm that gave them."""
    if (first := spec.start_method()) is None or (target := spec.start_residual) is None:
        return {}, None
    callback = None if spec.start_perturbed else lambda progress: progress.row["residual"] <= target
    lead = nsdp.solve(problem, first, time_limit=spec.time_limit, callback=callback)
    if lead.status == Status.interrupted and (spec.start_perturbed or not lead.residual <= target):
        raise KeyboardInterrupt
    if not spec.start_perturbed:
        return {"x0": lead.x, "y0": lead.y, "z0": lead.z, "Z0": lead.Z}, lead
    if (solution := solution_near(problem, lead)) is None:
        raise InputError(f"start_perturbed needs a KKT point to perturb, and {first.name} led to none")
    return start_at(at_residual(solution, target, spec.direction_seed)), lead


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("nsdp", "numpy", "scipy", "cvxpy", "clarabel", "casadi")
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in packages}
