"""Runs and instances as tasks for supervised workers. Whatever becomes of a run, its folder is written."""

import dataclasses
import math
import os
import shutil
import tempfile
import time
import traceback
import warnings
from bdb import BdbQuit
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nsdp.core.errors import InputError
from nsdp.core.user_code import described, users_line
from nsdp.solving.result import Result, Status
from nsdp.study.config.digests import Files, unchanged
from nsdp.study.config.sets import OWN
from nsdp.study.config.spec import Spec
from nsdp.study.runs.heading import heading
from nsdp.study.runs.instances import Instance, generate, load_instance, store_instance
from nsdp.study.runs.record import new_run_folder, write_record
from nsdp.study.runs.run import figures_of, solve_and_check, write_answer
from nsdp.study.runs.sources import own_files, provenance, versioned
from nsdp.study.workers import user_code
from nsdp.study.workers.audit import recording
from nsdp.study.workers.debugger import debugging
from nsdp.study.workers.journal import Journal
from nsdp.study.workers.pool import Death, supervised

_PASSING_CAUSES = (MemoryError, OSError, ImportError)  # the machine's faults, which a run's sources do not hold
# A solve looks at the clock only between its steps, so a stage counts as hung after twice the limit and these seconds.
_GRACE = 10
_CHECKING_ALLOWANCE = 10  # times as long for the checks, which solve problems of their own
_BUSY_ALLOWANCE = 4  # times as long on the clock as in CPU time: a solve of 10 s may have a twelfth of a core
_LEFT_DEBUGGER = "the debugger was left, or had no terminal, which only a single solve gives it"
_STARVED = 0.8  # of the clock's time; a run that met `time_limit` with less CPU time was not given its due


@dataclass(frozen=True)
class Task:
    """A run that is `alone` keeps its best point at Ctrl-C, and is stored at `place` itself, with no version.

    If it is `strict`, bad input to the family is a refusal and not a failed run.
    """

    spec: Spec
    place: Path
    instance: Path | None = None  # where a study keeps it
    alone: bool = False
    strict: bool = False
    verbose: bool = False


class Refusal(NamedTuple):
    """Why a task was not begun. Nothing is stored for it."""

    reason: str


class _Order(NamedTuple):
    """A task as it is sent: without the classes that its Spec has loaded, and with the identity that was planned."""

    task: Task
    identity: str
    number: int
    may_repeat: bool  # if it is starved


def execute(tasks: Sequence[Task], workers: int = 1) -> Iterator[tuple[Task, Path | Refusal]]:
    """Yield each task as it ends, with its run folder. One that was starved is solved again after the others."""
    orders = _orders(tasks)
    while orders:
        ended, orders = supervised(_run, orders, workers, patient=any(task.alone for task in tasks)), []
        with closing(ended):
            for order, answer in ended:
                task = tasks[order.number]
                if answer is None or (order.may_repeat and _died_starved(task, answer)):
                    orders.append(order._replace(may_repeat=False))
                else:
                    yield task, _store_death(task, answer) if isinstance(answer, Death) else answer


def prepare_instances(tasks: Sequence[Task], workers: int = 1) -> Iterator[None]:
    """Generate the tasks' instances, store those that have a place, and raise at bad input. Yield after each.

    Any other failure is left to the runs, which meet it again and record it.
    """
    for _, answer in supervised(_prepare_instance, _orders(tasks), workers):
        if isinstance(answer, Refusal):
            raise InputError(answer.reason)
        yield


def _orders(tasks: Sequence[Task]) -> list[_Order]:
    return [
        _Order(
            dataclasses.replace(task, spec=dataclasses.replace(task.spec)), task.spec.identity, number, not task.alone
        )
        for number, task in enumerate(tasks)
    ]


def _begin(stage: str, spec: Spec, journal: Journal) -> None:
    allowance = _CHECKING_ALLOWANCE if stage == "checking" else 1
    wall, cpu = (math.inf if own is None else 2 * own + _GRACE for own in (spec.time_limit, spec.cpu_limit))
    journal.stage(stage, allowance * min(wall, _BUSY_ALLOWANCE * cpu), allowance * cpu)


def _starved(task: Task, result: Result, in_children: float) -> bool:
    """Whether `time_limit` ended a compared run that had had too little CPU time, here and in its child processes."""
    spec, spent = task.spec, result.cpu_seconds + in_children
    by_the_clock = result.status == Status.time_limit and spent < (spec.cpu_limit or math.inf)
    return "set" in spec.labels and by_the_clock and spent < _STARVED * min(result.seconds, spec.time_limit or 0)


def _died_starved(task: Task, end: object) -> bool:
    """Whether the clock stopped the worker before its limit on CPU time did. A hang that sleeps looks the same."""
    return isinstance(end, Death) and end.by_the_clock and task.spec.cpu_limit is not None


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _load(order: _Order, journal: Journal) -> Refusal | None:
    """The supervisor has loaded the same code, so a failure here means that it was edited since."""
    spec = order.task.spec
    _begin("loading", spec, journal)
    try:
        user_code.load(spec, journal)
        spec.require_identity(order.identity)
    except (Exception, SystemExit) as error:
        return Refusal(str(error) if isinstance(error, InputError) else f"{spec.name} cannot be loaded: {error!r}")
    return None


def _prepare_instance(order: _Order, journal: Journal) -> Refusal | None:
    if refusal := _load(order, journal):
        return refusal
    spec, path = order.task.spec, order.task.instance
    _begin("generating", spec, journal)
    try:
        with recording(journal, "problem"):
            data = generate(spec).data
            _begin("checking", spec, journal)
            optimum = spec.family().optimum(data) if path else None
    except (Exception, SystemExit) as error:
        return Refusal(str(error)) if isinstance(error, InputError) else None
    if path:
        store_instance(Instance(data, optimum, own_files(spec, journal.account().files)["problem"]), path)
    return None


def _run(order: _Order, journal: Journal) -> Path | Refusal | None:
    """None asks for another attempt."""
    with debugging(order.task.alone):
        return _attempt(order, journal)


def _attempt(order: _Order, journal: Journal) -> Path | Refusal | None:
    if refusal := _load(order, journal):
        return refusal
    task, spec, started = order.task, order.task.spec, time.time()
    instance, result, history = _stored_instance(task, journal), None, pd.DataFrame()
    with ExitStack() as stack:
        outputs = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=journal.path.parent)))
        try:
            with recording(journal, "problem" if spec.is_users_problem else "algorithm"):
                _begin("generating", spec, journal)
                instance = instance or _generate(task, journal)
                in_children = _children_seconds()
                result, history, checks = solve_and_check(
                    spec, instance, task.verbose, lambda stage: _begin(stage, spec, journal)
                )
                if result.status == Status.interrupted and not task.alone:
                    raise KeyboardInterrupt
                if (starved := _starved(task, result, _children_seconds() - in_children)) and order.may_repeat:
                    return None
                content: dict[str, Any] = {"result": figures_of(result), "checks": checks}
                content |= {"retry": True} if starved else {}
                content |= write_answer(spec, instance, result, outputs)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            if task.strict and instance is None and isinstance(error, InputError):
                return Refusal(str(error))
            message = _LEFT_DEBUGGER + users_line(error) if isinstance(error, BdbQuit) else described(error)
            content = _failure("error", message, traceback.format_exc(), isinstance(error, _PASSING_CAUSES))
            result, history = None, pd.DataFrame()
        finally:
            journal.stage("storing")
        return _store(task, started, journal.account().files, content, history, result, outputs if result else None)


def _stored_instance(task: Task, journal: Journal) -> Instance | None:
    """Unless it is missing or out of date. The files that it was made from count as read."""
    with suppress(InputError):
        if task.instance and unchanged((instance := load_instance(task.instance)).files or {}):
            journal.read("problem", instance.files or {})
            return instance
    return None


def _generate(task: Task, journal: Journal) -> Instance:
    with recording(journal, "problem"), warnings.catch_warnings():
        if not (task.strict or task.spec.is_random):
            warnings.simplefilter("ignore")  # the sweep showed them when it checked its inputs
        instance = generate(task.spec)
        if task.spec.labels.get("set") != OWN:  # a set has its references stored
            return instance
        _begin("checking", task.spec, journal)
        return instance._replace(optimum=task.spec.family().optimum(instance.data))


def _failure(status: str, message: str, trace: str, retry: bool) -> dict[str, Any]:
    return {"result": {"status": status, "message": message}, "checks": {}, "traceback": trace, "retry": retry}


def _store_death(task: Task, death: Death) -> Path:
    account = death.account
    unexplained = death.from_outside or account.stage in ("starting", "loading")  # by the files that it had read
    retry = unexplained or _died_starved(task, death)
    content = _failure("time_limit" if death.timed_out else "error", death.message, account.traceback, retry)
    return _store(task, account.started, account.files, content, pd.DataFrame(), None, None)


def _store(
    task: Task,
    started: float,
    read: dict[str, Files],
    content: dict[str, Any],
    history: pd.DataFrame,
    result: Result | None,
    outputs: Path | None,
) -> Path:
    files = own_files(task.spec, read)
    folder = task.place if task.alone else versioned(task.place, files)
    with new_run_folder(folder) as draft:
        if outputs:
            shutil.copytree(outputs, draft, dirs_exist_ok=True)
        write_record(
            draft, heading(task.spec, started) | provenance(task.spec, files, folder) | content, history, result
        )
    return folder
