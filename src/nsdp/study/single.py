"""`nsdp` without -m: one solve, with its log and verdict."""

import shutil
import time
import uuid
from pathlib import Path

from nsdp.core.errors import InputError
from nsdp.core.files import atomic
from nsdp.problems import Family
from nsdp.study import folders
from nsdp.study.instances import Instance
from nsdp.study.record import Record
from nsdp.study.run import execute
from nsdp.study.spec import Spec
from nsdp.study.tracking import try_to_mirror


def run_single(spec: Spec, output: str | None, verbose: bool) -> Record:
    target = None if output is None else _checked_target(Path(output).expanduser(), spec)
    instance = Instance(spec.family().generate())
    folder = folders.COMMAND_RUNS / f"{time.strftime('%Y-%m-%d-%H%M%S')}-{spec.problem_label}-{uuid.uuid4().hex[:4]}"
    execute(spec, instance, folder, alone=True, verbose=verbose)
    record = Record(folder)
    _print_verdict(record, message_shown=verbose)
    try_to_mirror([folder])
    for name in record.content.get("outputs", [])[:1]:
        if target:
            with atomic(target) as draft:
                shutil.copyfile(folder / name, draft)
        print(f"{'output':<22}{target or folder / name}")
    return record


def _checked_target(target: Path, spec: Spec) -> Path:
    source = spec.problem.get("file")
    if source and target.resolve() == Path(source).expanduser().resolve():
        raise InputError(f"output={target} would overwrite the input file")
    if type(spec.family()).write is Family.write:
        raise InputError(f"output: {spec.problem_label} writes no file; its solution is in the run folder")
    if target.suffix.lower() in (".xlsx", ".xls", ".npy", ".npz", ".mat"):
        raise InputError(f"output={target}: the output is CSV, so name it so")
    if target.is_dir() or (target.exists() and not target.is_file()):
        raise InputError(f"output={target} is not a file name")
    return target


def _print_verdict(record: Record, message_shown: bool) -> None:
    result = record.content["result"]
    if not message_shown or result["status"] == "error":
        print(f"{result['status']}: {result['message']}")
    shown = {name: result.get(name) for name in ("objective", "violation", "residual", "iterations", "seconds")}
    shown |= {name: value for name, value in record.content["checks"].items() if name != "build_seconds"}
    shown |= {"rate": record.outcome().get("rate.residual.kind"), "run folder": record.folder}
    for name, value in shown.items():
        if value is not None:
            print(f"{name:<21} {value:.10g}" if isinstance(value, float) else f"{name:<21} {value}")
