"""Supervised workers: each is a loky executor of one process, so that its death costs one task and no other.

A worker outlives its command, since starting one takes as long as twenty small runs.
"""

import functools
import multiprocessing.util
import os
import re
import signal
import sys
import tempfile
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import loky
import psutil
from loky.backend.context import LokyContext
from loky.process_executor import TerminatedWorkerError

from nsdp.study.workers import process
from nsdp.study.workers.journal import Account, Journal

Task = TypeVar("Task")
Answer = TypeVar("Answer")
_OWN_FAULTS = ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE", "SIGILL")  # any other signal is sent from outside
_WATCH_INTERVAL = 0.5  # seconds
_MOST_FORKED = 8  # each delays even a command that has nothing to solve
_idle: list[Any] = []


class Death(NamedTuple):
    """The end of a worker in the middle of a task."""

    message: str
    timed_out: bool
    from_outside: bool  # such as a kill for lack of memory
    account: Account
    by_the_clock: bool = False  # whether it timed out in that, and not in CPU time


class _Assignment(NamedTuple):
    worker: Any
    task: Any
    journal: Journal
    children: set[psutil.Process]  # that the task has been seen to start


class _ForkOnce(LokyContext):
    """loky replaces a worker that has grown by 300 MB. By then the user's code may rule out a fork."""

    _has_forked = False

    def Process(self, *, target: Callable[..., None], args: tuple[Any, ...], env: Any = None) -> Any:
        if self._has_forked:
            return LokyContext.Process(target=target, args=args, env=env)
        self._has_forked = True
        return multiprocessing.get_context("fork").Process(target=target, args=args)


def supervised(
    work: Callable[[Task, Journal], Answer], tasks: Sequence[Task], workers: int = 1, patient: bool = False
) -> Generator[tuple[Task, Answer | Death], None, None]:
    """Yield each task as it ends, with what `work` returned or with its worker's death.

    `workers` counts as in joblib: -1 is one for each core. The tasks' warnings are shown in this process. Ctrl-C ends
    the workers at once, unless `patient`, which passes the first one on and waits for the answer.
    """
    count = min(len(tasks), workers if workers > 0 else max(1, loky.cpu_count() + 1 + workers))
    setting, waiting = process.Setting.here(one_thread=count > 1), deque(enumerate(tasks))
    busy: dict[Any, _Assignment] = {}
    with tempfile.TemporaryDirectory(prefix="nsdp-", ignore_cleanup_errors=True) as scratch:
        try:
            while waiting or busy:
                while waiting and len(busy) < count:
                    number, task = waiting.popleft()
                    journal = Journal(Path(scratch, f"{number}.jsonl"))
                    worker, future = _submit(process.perform, setting, work, task, journal)
                    busy[future] = _Assignment(worker, task, journal, set())
                try:
                    ended = futures.wait(busy, _WATCH_INTERVAL, futures.FIRST_COMPLETED).done
                except KeyboardInterrupt:
                    if not (patient and all(_interrupt(each.journal) for each in busy.values())):
                        raise
                    patient = False
                    continue
                for assignment in () if ended else busy.values():
                    _watch(assignment)
                for future in ended:
                    assignment = busy.pop(future)
                    yield assignment.task, _answer(future, assignment)
        finally:
            for assignment in busy.values():
                assignment.worker.shutdown(kill_workers=True)


def _submit(*call: Any) -> tuple[Any, Any]:
    while _idle:
        with suppress(loky.BrokenProcessPool):  # it was killed while it waited
            return (worker := _idle.pop()), worker.submit(*call)
    return (worker := _new_worker(None)), worker.submit(*call)


def _new_worker(context: Any) -> Any:
    _dismiss_at_exit()
    return loky.ProcessPoolExecutor(1, context=context, initializer=process.prepare, initargs=(os.getpid(),))


@functools.cache
def start_early(every_core: bool = False) -> None:
    """Fork a worker, or one for every core, which spares them seconds of imports.

    Call this before any code of the user's is loaded. Later, a library such as JAX may have threads, which a fork does
    not survive. On macOS the system's own have.
    """
    if sys.platform != "linux":
        return
    for _ in range(min(loky.cpu_count(), _MOST_FORKED) if every_core else 1):
        _idle.append(worker := _new_worker(_ForkOnce()))
        worker.submit(os.getpid)


def offload(function: Callable[..., None], *arguments: Any) -> futures.Future[None] | None:
    """Queue a call of our own code in an idle worker. Return None if there is none, as starting one would not pay."""
    while _idle:
        with suppress(loky.BrokenProcessPool):
            return _idle[-1].submit(function, *arguments)
        _idle.pop()
    return None


def dismiss() -> None:
    """End the idle workers, with whatever threads and processes their tasks have left running."""
    while _idle:
        _idle.pop().shutdown(kill_workers=True)


@functools.cache
def _dismiss_at_exit() -> None:
    """A launcher's own worker waits for its children when it ends, and before that runs only these finalisers."""
    multiprocessing.util.Finalize(None, dismiss, exitpriority=100)  # before those that close loky's queues


def _watch(assignment: _Assignment) -> None:
    """Kill what a dead worker has started. A forked child keeps its pipes open, and so hides the death from loky."""
    if number := assignment.journal.account().process:
        assignment.children.update(process.descendants(number))
        with suppress(psutil.NoSuchProcess):
            if process.is_alive(psutil.Process(number)):
                return
        process.kill(assignment.children)


def _interrupt(journal: Journal) -> bool:
    """Whether the task has begun, and so has something to keep."""
    if (number := journal.account().process) and sys.platform != "win32":  # there the console has told the worker
        os.kill(number, signal.SIGINT)
    return number is not None


def _answer(future: Any, assignment: _Assignment) -> Any:
    if isinstance(error := future.exception(), TerminatedWorkerError):
        process.kill(assignment.children)
        assignment.worker.shutdown()
        return _death(str(error), assignment.journal.account())
    _idle.append(assignment.worker)
    answer, caught = future.result()
    for text in caught:
        warnings.warn(text, stacklevel=1)
    return answer


def _death(report: str, account: Account) -> Death:
    """loky's report lists the exit code as, for example, {SIGSEGV(-11)}."""
    found = re.search(r"\{(\w+)\((-?\d+)\)\}", report)
    name, code = (found[1], int(found[2])) if found else ("", None)
    if (by_the_clock := account.traceback.startswith("Timeout (")) or name == "SIGPROF":
        return Death(f"the worker hung while {account.stage}, and was stopped", True, False, account, by_the_clock)
    cause = "" if code is None else f" of {name}" if code < 0 else f" with exit status {code}"
    from_outside = code is not None and code < 0 and name not in _OWN_FAULTS
    return Death(f"the worker died{cause} while {account.stage}", False, from_outside, account)
