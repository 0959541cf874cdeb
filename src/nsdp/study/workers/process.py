"""A worker's side of the pool: its signals, its surroundings, and the performance of one task."""

import functools
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import nsdp
from nsdp.study import folders
from nsdp.study.config.digests import code_digest, digest, digests_of
from nsdp.study.workers import user_code
from nsdp.study.workers.journal import Journal

_FIRST_PATH = tuple(sys.path)  # before any model adds its folder
_thread_limits = ExitStack()
_interruptible = threading.Event()


class Setting(NamedTuple):
    """The supervisor's surroundings, which a worker takes on whenever they differ from its last task's."""

    folder: str
    plugins: str  # their digest
    one_thread: bool
    module_path: tuple[str, ...]
    environment: tuple[tuple[str, str], ...]

    @classmethod
    def here(cls, one_thread: bool) -> "Setting":
        plugins = digest(digests_of(map(str, folders.PLUGINS.glob("*.py"))))
        return cls(os.getcwd(), plugins, one_thread, _FIRST_PATH, tuple(sorted(os.environ.items())))


def prepare(supervisor: int) -> None:
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as it is for a script's background job
        signal.signal(signal.SIGINT, _interrupt)
    # A scheduler sends these to a whole job, and the supervisor answers them.
    muted = [getattr(signal, name) for name in ("SIGTERM", "SIGUSR1", "SIGUSR2") if hasattr(signal, name)]
    for number in muted:
        signal.signal(number, lambda *_: None)
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=lambda: [signal.signal(number, signal.SIG_DFL) for number in muted])
    threading.Thread(target=_end_with, args=(supervisor,), daemon=True).start()
    code_digest("solver")  # of the code that has just been loaded, whatever is edited later


@functools.cache
def _warm_up() -> None:
    """So that no run's time includes the first solve's imports."""
    nsdp.solve(nsdp.problems.make("curved_disk"), starts=1)
    gc.freeze()


def _end_with(supervisor: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(supervisor)
        while is_alive(parent):
            threading.Event().wait(0.5)
    kill(descendants(os.getpid()))
    os._exit(1)


def descendants(number: int) -> list[psutil.Process]:
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(number).children(recursive=True)
    return []


def kill(processes: Iterable[psutil.Process]) -> None:
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            each.kill()


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _interrupt(*_: object) -> None:
    """Once for each task, since Ctrl-C arrives both from the terminal and from the supervisor."""
    if _interruptible.is_set():
        _interruptible.clear()
        raise KeyboardInterrupt


def perform(
    setting: Setting, work: Callable[[Any, Journal], Any], task: Any, journal: Journal
) -> tuple[Any, list[str]]:
    """What `work` returns, and the texts of its warnings."""
    _warm_up()
    _interruptible.set()
    try:
        with warnings.catch_warnings(record=True) as caught, np.errstate():
            _enter(setting)
            with journal.opened():
                answer = work(task, journal)
    finally:
        _interruptible.clear()
        with suppress(ValueError, OSError):  # the task has closed it
            sys.stdout.flush()
    return answer, list(dict.fromkeys(str(warning.message) for warning in caught))


@functools.lru_cache(maxsize=1)
def _enter(setting: Setting) -> None:
    os.chdir(setting.folder)
    os.environ.clear()
    os.environ.update(setting.environment)
    _thread_limits.close()
    if setting.one_thread:
        _thread_limits.enter_context(threadpool_limits(1))
    user_code.begin_afresh(list(setting.module_path))
