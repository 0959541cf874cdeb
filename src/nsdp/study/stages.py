"""The stages of dvc.yaml. Each skips the work that it finds done, so a killed study resumes."""

import dataclasses
import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from omegaconf import OmegaConf
from tqdm import tqdm

from nsdp.core.errors import InputError, unknown
from nsdp.core.files import atomic, remove_abandoned_drafts, write_text
from nsdp.study import folders
from nsdp.study.compose import config_loader, expand
from nsdp.study.instances import load_instance, store_instance
from nsdp.study.record import Record
from nsdp.study.run import execute
from nsdp.study.spec import Spec, read_specs, write_specs
from nsdp.study.tracking import try_to_mirror

OTHERS = "others"


def plan() -> None:
    """Compose and check every run. An algorithm's plan file changes only if one of its runs does."""
    specs: dict[str, Spec] = {}
    with config_loader() as loader:
        for path in sorted((folders.conf() / "study").glob("*.yaml")):
            try:
                for sweep in _sweeps(path):
                    found = map(_without_idle_seed, expand([f"experiment={path.stem}", *sweep], loader))
                    specs |= {spec.key: spec for spec in found}
            except InputError as error:
                raise InputError(f"conf/study/{path.name}: {error}") from None
    stages = _pipeline().stages
    for stage in stages:
        own = (s for s in specs.values() if stage == (s.algorithm_label if s.algorithm_label in stages else OTHERS))
        write_specs(folders.PLANS / f"{stage}.jsonl", own)
    write_text(folders.PLANS / "instances.txt", "\n".join(sorted({s.instance_key for s in specs.values()})) + "\n")
    print(f"{len(specs)} runs planned")


def _without_idle_seed(spec: Spec) -> Spec:
    """A family that draws nothing would repeat one run for every seed."""
    if "seed" in spec.family().parameter_names():
        return spec
    return dataclasses.replace(spec, seed=0, overrides=re.sub(r"\bseed=\d+ ?", "", spec.overrides).strip())


def _sweeps(path: Path) -> list[list[str]]:
    study: Any = OmegaConf.to_container(OmegaConf.load(path))
    for key in study:
        if key not in ("common", "sweeps"):
            raise unknown("key", key, ("common", "sweeps"))
    return [shlex.split(f"{study.get('common', '')} {sweep}", posix=True) for sweep in study.get("sweeps") or []]


def _pipeline() -> Any:
    return OmegaConf.load(folders.conf() / "pipeline.yaml")


def _planned() -> dict[Path, Spec]:
    return {
        folders.STUDY_RUNS / stage / key: spec
        for stage in _pipeline().stages
        for key, spec in read_specs(folders.PLANS / f"{stage}.jsonl").items()
    }


def _instance_path(spec: Spec) -> Path:
    return folders.INSTANCES / f"{spec.instance_key}.npz"


def generate() -> None:
    folders.INSTANCES.mkdir(parents=True, exist_ok=True)
    remove_abandoned_drafts(folders.INSTANCES)
    wanted = {_instance_path(spec): spec for spec in _planned().values()}
    _in_parallel(store_instance, [(spec, path) for path, spec in wanted.items() if not path.exists()], "generate")


def solve(stage: str) -> None:
    root = folders.STUDY_RUNS / stage
    root.mkdir(parents=True, exist_ok=True)
    remove_abandoned_drafts(root)
    runs = {folder: spec for folder, spec in _planned().items() if folder.parent == root}
    pending = [(spec, folder) for folder, spec in runs.items() if not folder.exists()]
    print(f"{stage}: {len(runs)} runs, {len(pending)} still to solve", flush=True)
    _in_parallel(_solve_stored, pending, stage)
    try_to_mirror(runs)


def _solve_stored(spec: Spec, folder: Path) -> None:
    execute(spec, load_instance(_instance_path(spec)), folder)


def _in_parallel(work: Callable[[Spec, Path], None], tasks: Sequence[tuple[Spec, Path]], title: str) -> None:
    if not tasks:
        return
    # Starting a worker takes seconds, which a handful of runs would not repay.
    workers = _pipeline().workers if len(tasks) > 8 else 1
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        done = parallel(joblib.delayed(_with_plugins)(work, *task) for task in tasks)
        for _ in tqdm(done, desc=title, total=len(tasks), mininterval=1):
            pass


def _with_plugins(work: Callable[[Spec, Path], None], spec: Spec, path: Path) -> None:
    folders.load_plugins()
    work(spec, path)


def analyse() -> None:
    """Fit the rates, and gather the planned runs into two tables."""
    for name, table in zip(("runs", "histories"), tabulate(list(_planned()))):
        with atomic(folders.TABLES / f"{name}.csv") as draft:
            table.to_csv(draft, index=False)


def tabulate(runs: Sequence[Path]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per run, and a row per iterate. Both have the run folder's name in the column `run`."""
    rows, histories = [], []
    for folder in runs:
        record = Record(folder)
        totals = {}
        if "inner_iterations" in record.history:
            totals["inner_iterations"] = record.history["inner_iterations"].sum()
        rows.append({"run": folder.name} | record.settings() | record.outcome() | totals)
        histories.append(record.history.reset_index().assign(run=folder.name))
    if not rows:
        raise InputError("there are no runs; conf/study/ defines them")
    return pd.DataFrame(rows), pd.concat(histories)
