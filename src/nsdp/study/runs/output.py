"""`output=`: handing a run's answer to the user, and never anything else."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from nsdp.core.errors import InputError
from nsdp.core.files import atomic
from nsdp.formats.matrices import read_matrix
from nsdp.formats.matrix_output import BINARY_SUFFIXES, write_matrix
from nsdp.problems import Family
from nsdp.problems.nearest_correlation import NearestCorrelation
from nsdp.study.config.spec import Spec
from nsdp.study.runs.record import Record


def checked_targets(wishes: Iterable[tuple[Spec, str | None]]) -> dict[Path, Spec]:
    """The file that each run is to write, refused before any work if it cannot be."""
    wishes = list(wishes)
    inputs = {Path(spec.problem["file"]).expanduser().resolve() for spec, _ in wishes if spec.problem.get("file")}
    targets: dict[Path, Spec] = {}
    writers: dict[Path, str] = {}
    for spec, output in wishes:
        if output is None:
            continue
        target = Path(output).expanduser()
        if target.resolve() in inputs:
            raise InputError(f"output={target} would overwrite the input file")
        if type(spec.family()).write is Family.write:
            raise InputError(f"output: {spec.problem_label} writes no file; its solution is in the run folder")
        if target.suffix.lower() == ".xls":
            raise InputError(f"output={target}: old xls workbooks cannot be written; name it .xlsx or .csv")
        if target.suffix.lower() in BINARY_SUFFIXES and not isinstance(spec.family(), NearestCorrelation):
            raise InputError(f"output={target}: the output is CSV, so name it so")
        if target.exists() and not target.is_file():
            raise InputError(f"output={target} is not a file name")
        if writers.setdefault(target.resolve(), spec.identity) != spec.identity:
            raise InputError(f"output={target} is for a single run; in a sweep, name each, as in 'out${{seed}}.csv'")
        targets[target] = spec
    return targets


def objection(record: Record) -> str | None:
    """Why the run has no file to hand over; None if it has one."""
    if record.crashed:
        return f"the run crashed with {record.content['result']['message']}"
    return record.content.get("objection") or (None if record.content.get("outputs") else "the family wrote no file")


def deliver(record: Record, target: Path) -> None:
    if reason := objection(record):
        raise InputError(f"{target} was not written: {reason}")
    files, suffix = (
        {Path(name).suffix: record.folder / name for name in record.content["outputs"]},
        target.suffix.lower(),
    )
    source = files.get(suffix) or files.get(".csv") or record.folder / record.content["outputs"][0]
    if suffix in BINARY_SUFFIXES and suffix not in files:
        write_matrix(target, read_matrix(source))
        return
    with atomic(target) as draft:
        shutil.copyfile(source, draft)
