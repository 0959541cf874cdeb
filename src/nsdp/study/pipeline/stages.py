"""The stages of dvc.yaml. Each skips the work that it finds done, so a killed study resumes."""

import dataclasses
import os
import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import joblib
from omegaconf import OmegaConf
from tqdm import tqdm

from nsdp.core.errors import InputError, unknown
from nsdp.core.files import atomic, remove, remove_abandoned_drafts, write_text
from nsdp.study import folders
from nsdp.study.config.compose import config_loader, distinct, expand, quote_free_text
from nsdp.study.config.plugins import load_plugins
from nsdp.study.config.spec import Spec, read_specs, write_specs
from nsdp.study.messages import plain_warnings, warn
from nsdp.study.runs.batch import gather, report_crashes, still_to_solve
from nsdp.study.runs.damage import set_aside, whole_runs
from nsdp.study.runs.instances import load_instance, store_instance
from nsdp.study.runs.run import execute
from nsdp.study.runs.tables import histories_table, runs_table
from nsdp.study.tracking.attachment import try_to_attach
from nsdp.study.tracking.mirror import try_to_mirror

OTHERS = "others"


def plan() -> None:
    """Compose and check every run. An algorithm's plan file changes only if one of its runs does."""
    found: list[Spec] = []
    with config_loader() as loader:
        for path in sorted((folders.conf() / "study").glob("*.yaml")):
            experiment = quote_free_text(f"experiment={path.stem}", sweeping=False)
            try:
                for sweep in _sweeps(path):
                    found += map(_without_idle_seed, expand([experiment, *map(_quote_file, sweep)], loader))
            except InputError as error:
                raise InputError(f"conf/study/{path.name}: {error}") from None
    specs, stages = distinct(found), _stages()
    for stage in stages:
        own = (s for s in specs if stage == (s.algorithm_label if s.algorithm_label in stages else OTHERS))
        write_specs(folders.PLANS / f"{stage}.jsonl", own)
    write_text(folders.PLANS / "instances.txt", "\n".join(sorted({s.instance_key for s in specs})) + "\n")
    print(f"{len(specs)} runs planned")
    if any(spec.problem.get("file") for spec in specs) and _dvc_may_skip_plan():
        warn("DVC will not notice an edited problem.file: add `always_changed: true` to the stage plan in dvc.yaml")


def _dvc_may_skip_plan() -> bool:
    pipeline = Path("dvc.yaml")
    return pipeline.is_file() and "always_changed" not in pipeline.read_text(encoding="utf-8")


def _quote_file(override: str) -> str:
    """A study's lines are in Hydra's grammar, but the name of a file that exists is taken as it is."""
    names_a_file = os.path.isfile(os.path.expanduser(override.partition("=")[2]))
    return quote_free_text(override, sweeping=False) if names_a_file else override


def _without_idle_seed(spec: Spec) -> Spec:
    """A family that draws nothing would repeat one run for every seed."""
    if spec.family().uses_seed():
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


def _stages() -> list[str]:
    return list(_pipeline().get("stages", [OTHERS]))


def _planned(stages: Iterable[str], to_solve: bool = False) -> dict[Path, Spec]:
    return {
        folders.STUDY_RUNS / stage / key: spec
        for stage in stages
        for key, spec in read_specs(folders.PLANS / f"{stage}.jsonl", to_solve).items()
    }


def _instance_path(spec: Spec) -> Path:
    return folders.INSTANCES / f"{spec.instance_key}.npz"


def generate() -> None:
    folders.INSTANCES.mkdir(parents=True, exist_ok=True)
    remove_abandoned_drafts(folders.INSTANCES)
    _store_instances(_planned(_stages(), to_solve=True).values())


def _store_instances(specs: Iterable[Spec]) -> None:
    """Those that are missing or damaged."""
    wanted = {_instance_path(spec): spec for spec in specs}
    for path in filter(Path.exists, wanted):
        try:
            load_instance(path)
        except InputError as error:
            set_aside(path, error)
    _in_parallel(store_instance, [(spec, path) for path, spec in wanted.items() if not path.exists()], "generate")


def solve(stage: str, tracked: bool = True) -> bool:
    """Returns whether anything was left to solve."""
    root = folders.STUDY_RUNS / stage
    root.mkdir(parents=True, exist_ok=True)
    remove_abandoned_drafts(root)
    runs = _planned([stage] if stage in _stages() else [], to_solve=True)
    pending = still_to_solve(runs)
    print(f"{stage}: {len(runs)} runs, {len(pending)} still to solve", flush=True)
    _store_instances(pending.values())
    _in_parallel(_solve_stored, [(spec, folder) for folder, spec in pending.items()], stage)
    records = list(whole_runs(gather(runs)))
    if tracked:
        try_to_mirror(record.folder for record in records)
    report_crashes(records, len(runs))
    if any(record.worth_retrying for record in records):
        warn(f"`dvc repro --force` or `nsdp stage solve {stage}` tries again the runs that the machine made crash")
    return bool(pending)


def all_runs() -> None:
    """Plan, generate and solve in one process. New runs are logged with the report, as MLflow is slow to load."""
    plan()
    generate()
    solved_any = [solve(stage, tracked=False) for stage in _stages()]
    if not any(solved_any):
        track()


def track() -> None:
    """Bring MLflow up to date with the planned runs and the report."""
    planned = {folder: spec for folder, spec in _planned(_stages()).items() if folder.exists()}
    try_to_mirror(planned)
    if planned and (folders.REPORTS / "index.html").exists():
        try_to_attach(folders.REPORTS, (spec.experiment for spec in planned.values()))


def prune(dry_run: bool) -> None:
    """Delete the run folders and instances that the present settings, data and code do not ask for."""
    if not folders.is_study(Path.cwd()):
        raise InputError("this is no study folder: it has no conf/config.yaml of nsdp")
    plan()
    planned = _planned(_stages())
    wanted = {*planned, *map(_instance_path, planned.values())}
    runs = (file.parent for file in folders.STUDY_RUNS.glob("[!.]*/[!.]*/run.json"))
    unwanted = sorted({*runs, *folders.INSTANCES.glob("[!.]*.npz")} - wanted)
    for path in unwanted:
        print(path)
        if not dry_run:
            remove(path)
    print(f"{len(unwanted)} run folders and instances {'would be' if dry_run else 'were'} deleted")


def _solve_stored(spec: Spec, folder: Path) -> None:
    execute(spec, load_instance(_instance_path(spec)), folder)


def _in_parallel(work: Callable[[Spec, Path], None], tasks: Sequence[tuple[Spec, Path]], title: str) -> None:
    if not tasks:
        return
    # Starting a worker takes seconds, which a handful of runs would not repay.
    workers = _pipeline().workers if len(tasks) > 8 else 1
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        done = parallel(joblib.delayed(_in_worker)(work, *task) for task in tasks)
        for _ in tqdm(done, desc=title, total=len(tasks), mininterval=1):
            pass


def _in_worker(work: Callable[[Spec, Path], None], spec: Spec, path: Path) -> None:
    load_plugins()
    with plain_warnings():
        work(spec, path)


def analyse() -> None:
    """Fit the rates, gather the planned runs into two tables, and list those that could not be read."""
    planned = list(_planned(_stages()))
    if not (records := list(whole_runs(planned))):
        raise InputError("no run can be read" if planned else "there are no runs; conf/study/ defines them")
    runs, histories = runs_table(records), histories_table(records)
    for name, table in (("runs", runs), ("histories", histories)):
        with atomic(folders.TABLES / f"{name}.csv") as draft:
            table.to_csv(draft, index=False)
    read = set(runs["run"])
    write_text(folders.LEFT_OUT, "".join(f"{folder}\n" for folder in planned if folder.name not in read))
