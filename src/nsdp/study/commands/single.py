"""`nsdp` without -m: one solve, with its log and verdict."""

import sys

from nsdp.core.errors import InputError
from nsdp.study import folders
from nsdp.study.config.spec import Spec
from nsdp.study.runs.execution import Refusal, Task, execute
from nsdp.study.runs.output import checked_targets, deliver, objection
from nsdp.study.runs.record import Record
from nsdp.study.tracking.mirror import mirroring, try_to_mirror

_UNSHOWN = ("build_seconds", "sense", "convex", "infeasibility")  # checks that only a comparison needs


def run_single(spec: Spec, output: str | None, verbose: bool) -> Record:
    targets = checked_targets([(spec, output)])
    task = Task(spec, folders.new_single_run(spec.problem_label), alone=True, strict=True, verbose=verbose)
    with mirroring(list):  # MLflow loads meanwhile
        ((_, folder),) = execute([task])
    if isinstance(folder, Refusal):
        raise InputError(folder.reason)
    record = Record(folder)
    _print_verdict(record, message_shown=verbose)
    try_to_mirror([folder])
    for target in targets:
        deliver(record, target)
        print(f"{'output':<22}{target}")
    if not targets and record.content.get("outputs"):
        caution = f" (not an answer: {reason})" if (reason := objection(record)) else ""
        print(f"{'output':<22}{folder / record.content['outputs'][0]}{caution}")
    return record


def _print_verdict(record: Record, message_shown: bool) -> None:
    result = record.content["result"]
    if trace := record.content.get("traceback"):
        print(trace.rstrip(), file=sys.stderr)
    if not message_shown or record.crashed:
        print(f"{result['status']}: {result['message']}")
    shown = {name: result.get(name) for name in ("objective", "violation", "residual", "iterations", "seconds")}
    shown |= {name: value for name, value in record.content["checks"].items() if name not in _UNSHOWN}
    shown |= {"rate": record.outcome().get("rate.residual.kind"), "run folder": record.folder}
    for name, value in shown.items():
        if value is not None:
            print(f"{name:<21} {value:.10g}" if isinstance(value, float) else f"{name:<21} {value}")
