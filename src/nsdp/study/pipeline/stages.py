"""The stages of dvc.yaml. Each skips the work that it finds done, so a killed study resumes."""

import dataclasses
import os
import re
import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from nsdp.core.errors import InputError, unknown
from nsdp.core.files import atomic, remove, remove_abandoned_drafts, write_text
from nsdp.study import folders
from nsdp.study.config.compose import config_loader, distinct, expand, quote_free_text
from nsdp.study.config.digests import Files, unchanged
from nsdp.study.config.spec import SEED_STRIDE, Spec, read_specs, write_specs
from nsdp.study.messages import progress_bar, warn
from nsdp.study.runs.batch import Batch, report_crashes, report_edits
from nsdp.study.runs.damage import set_aside, whole_runs
from nsdp.study.runs.execution import Refusal, Task, execute, prepare_instances
from nsdp.study.runs.instances import load_instance
from nsdp.study.runs.sources import key_of
from nsdp.study.runs.tables import histories_table, runs_table
from nsdp.study.tracking.attachment import try_to_attach
from nsdp.study.tracking.mirror import mirroring, try_to_mirror

OTHERS = "others"
_FEW_TASKS = 8  # a further worker, or MLflow, takes seconds to start, which so few would not repay


def plan() -> None:
    """Compose and check every run. An algorithm's plan file changes only if one of its runs does."""
    found: list[Spec] = []
    if type(offset := _pipeline().get("seed_offset", 0)) is not int or offset < 0:
        raise InputError(f"conf/pipeline.yaml: seed_offset must be an integer of at least 0, not {offset!r}")
    with config_loader() as loader:
        for path in sorted((folders.conf() / "study").glob("*.yaml")):
            experiment = quote_free_text(f"experiment={path.stem}", sweeping=False)
            try:
                for sweep in _sweeps(path):
                    found += (
                        _reseeded(spec, offset) for spec in expand([experiment, *map(_quote_file, sweep)], loader)
                    )
            except InputError as error:
                raise InputError(f"conf/study/{path.name}: {error}") from None
    specs, stages = distinct(found), _stages()
    edits: dict[str, Files] = {}
    for stage in stages:
        own = [spec for spec in specs if stage == _stage_of(spec, stages)]
        edits |= Batch({folders.STUDY_RUNS / stage / spec.key: spec for spec in own}).edits()
        write_specs(folders.PLANS / f"{stage}.jsonl", own, edits)
    instances = {" ".join([s.instance_key, *edits.get(s.key, {}).values()]) for s in specs}
    write_text(folders.PLANS / "instances.txt", "\n".join(sorted(instances)) + "\n")
    print(f"{len(specs)} runs planned")
    if any(spec.data_files or spec.is_users_problem for spec in specs) and _dvc_may_skip_plan():
        warn("DVC will not notice an edited input file: add `always_changed: true` to the stage plan in dvc.yaml")


def _stage_of(spec: Spec, stages: list[str]) -> str:
    """Runs on a set share a stage, since their times are compared and so have to be taken together."""
    is_shared = spec.algorithm_label not in stages or ("set" in spec.labels and OTHERS in stages)
    return OTHERS if is_shared else spec.algorithm_label


def _dvc_may_skip_plan() -> bool:
    pipeline = Path("dvc.yaml")
    return pipeline.is_file() and "always_changed" not in pipeline.read_text(encoding="utf-8")


def _quote_file(override: str) -> str:
    """A study's lines are in Hydra's grammar, but the name of a file that exists is taken as it is."""
    names_a_file = os.path.isfile(os.path.expanduser(override.partition("=")[2]))
    return quote_free_text(override, sweeping=False) if names_a_file or override.startswith("where=") else override


def _reseeded(spec: Spec, offset: int) -> Spec:
    """Add the offset. A family that draws nothing would repeat one run for every seed, and so keeps none."""
    moved = dataclasses.replace(spec, seed=spec.seed + SEED_STRIDE * offset)
    if spec.family().uses_seed():
        return moved
    overrides = re.sub(r"\bseed=\d+ ?", "", spec.overrides).strip()
    return dataclasses.replace(spec, seed=moved.direction_seed, overrides=overrides)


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
    """Those that are missing, damaged or out of date."""
    wanted = {_instance_path(spec): spec for spec in specs}
    tasks = [Task(spec, path, path) for path, spec in wanted.items() if not _is_usable(path)]
    for _ in progress_bar(prepare_instances(tasks, _workers(tasks)), len(tasks), "generate"):
        pass


def _is_usable(instance: Path) -> bool:
    try:
        return instance.exists() and unchanged(load_instance(instance).files or {})
    except InputError as error:
        set_aside(instance, error)
        return False


def _workers(tasks: Sequence[Task]) -> int:
    return _pipeline().workers if len(tasks) > _FEW_TASKS else 1


def solve(stage: str, logs_few: bool = True) -> bool:
    """Returns whether anything was left to solve. Without `logs_few`, a few runs are left to the stage `track`."""
    root = folders.STUDY_RUNS / stage
    root.mkdir(parents=True, exist_ok=True)
    remove_abandoned_drafts(root)
    runs = _planned([stage] if stage in _stages() else [], to_solve=True)
    batch = Batch(runs)
    pending = batch.still_to_solve()
    print(f"{stage}: {len(runs)} runs, {len(pending)} still to solve", flush=True)
    tasks = [Task(spec, place, _instance_path(spec)) for place, spec in pending.items()]
    logs = logs_few or len(tasks) > _FEW_TASKS
    with mirroring(batch.new_folders, expected=logs and bool(tasks)):
        _store_instances(pending.values())
        ends = [end for _, end in progress_bar(execute(tasks, _workers(tasks)), len(tasks), stage)]
    records = list(whole_runs(batch.gather()))
    if logs:
        try_to_mirror(record.folder for record in records)
    if refusals := [end for end in ends if isinstance(end, Refusal)]:
        raise InputError(refusals[0].reason)
    report_edits(records)
    report_crashes(records, len(runs))
    if any(record.worth_retrying for record in records):
        warn(f"`dvc repro --force` or `nsdp stage solve {stage}` tries again the runs that the machine made crash")
    return bool(pending)


def all_runs() -> None:
    """Plan, generate and solve in one process."""
    plan()
    generate()
    solved_any = [solve(stage, logs_few=False) for stage in _stages()]
    if not any(solved_any):  # then DVC skips the stage that attaches the report
        track()


def track() -> None:
    """Bring MLflow up to date with the planned runs and the report."""
    planned = _planned(_stages())
    stored = Batch(planned).up_to_date()
    try_to_mirror(stored.values())
    if stored and (folders.REPORTS / "index.html").exists():
        try_to_attach(folders.REPORTS, (planned[place].experiment for place in stored))


def prune(dry_run: bool) -> None:
    """Delete the run folders and instances that the present settings, data and code do not ask for."""
    if not folders.is_study(Path.cwd()):
        raise InputError("this is no study folder: it has no conf/config.yaml of nsdp")
    plan()
    planned = _planned(_stages())
    wanted = {*Batch(planned).up_to_date().values(), *map(_instance_path, planned.values())}
    runs = (file.parent for file in folders.STUDY_RUNS.glob("[!.]*/[!.]*/run.json"))
    unwanted = sorted({*runs, *folders.INSTANCES.glob("[!.]*.npz")} - wanted)
    for path in unwanted:
        print(path)
        if not dry_run:
            remove(path)
    print(f"{len(unwanted)} run folders and instances {'would be' if dry_run else 'were'} deleted")


def analyse() -> None:
    """Fit the rates, gather the planned runs into two tables, and list those that could not be read."""
    batch = Batch(planned := _planned(_stages()))
    stored = batch.up_to_date()
    if outdated := batch.outdated():
        raise InputError(f"{len(outdated)} runs were solved before their files last changed; run `dvc repro` again")
    if not (records := list(whole_runs(stored.get(place, place) for place in planned))):
        raise InputError("no run can be read" if planned else "there are no runs; conf/study/ defines them")
    runs, histories = runs_table(records), histories_table(records)
    for name, table in (("runs", runs), ("histories", histories)):
        with atomic(folders.TABLES / f"{name}.csv") as draft:
            table.to_csv(draft, index=False)
    read = {key_of(record.folder) for record in records}
    write_text(folders.LEFT_OUT, "".join(f"{stored.get(p, p)}\n" for p in planned if p.name not in read))
