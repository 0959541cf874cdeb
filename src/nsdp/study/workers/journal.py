"""What a worker writes down as it goes, so that its supervisor knows what a run did even if the worker dies."""

import faulthandler
import json
import math
import os
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from nsdp.study.config.digests import ABSENT, Files

PARTS = ("problem", "algorithm")  # on whose behalf a file is read
_MIXED = "mixed"  # the digest of a file that a run read in two states; no file ever has it
_CPU_ALARM = getattr(signal, "SIGPROF", None)  # Windows has none, and relies on the clock
_LONGEST_WAIT = 1e7  # seconds; the watchdog's timer overflows not far above


class Account(NamedTuple):
    """A journal, read back."""

    process: int | None
    started: float
    stage: str  # the last one that began
    files: dict[str, Files]  # by part, those that were read
    traceback: str  # where the worker died or hung


class Journal:
    """One task's journal: a line of JSON for each event, and at the end whatever Python's fault handler adds."""

    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, os.getcwd()  # the files are named from that folder

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self.path.open("w", encoding="utf-8", buffering=1) as self._file:
            faulthandler.enable(self._file)
            if _CPU_ALARM:
                faulthandler.register(_CPU_ALARM, self._file, chain=True)  # the signal then ends the process
            self._add("begin", os.getpid(), time.time())
            try:
                yield
            finally:
                self._watch(math.inf, math.inf)
                faulthandler.disable()
                if _CPU_ALARM:
                    faulthandler.unregister(_CPU_ALARM)

    def stage(self, activity: str, seconds: float = math.inf, cpu_seconds: float = math.inf) -> None:
        """End the process if this stage takes longer. Neither watchdog needs Python, so they also end a hang in C."""
        self._add("stage", activity)
        self._watch(seconds, cpu_seconds)

    def _watch(self, seconds: float, cpu_seconds: float) -> None:
        faulthandler.cancel_dump_traceback_later()
        if seconds < _LONGEST_WAIT:
            faulthandler.dump_traceback_later(seconds, exit=True, file=self._file)
        if _CPU_ALARM:
            signal.setitimer(signal.ITIMER_PROF, cpu_seconds if cpu_seconds < _LONGEST_WAIT else 0)

    def read(self, part: str, files: Files) -> None:
        for name, digest in files.items():
            self._add("read", part, name, digest)

    def wrote(self, name: str) -> None:
        self._add("wrote", name)

    def _add(self, *event: Any) -> None:
        self._file.write(json.dumps(event) + "\n")

    def account(self) -> Account:
        lines = self.path.read_text(encoding="utf-8", errors="replace").split("\n")[:-1] if self.path.exists() else []
        process, started, stage = None, time.time(), "starting"
        files: dict[str, Files] = {part: {} for part in PARTS}
        written = set()
        for kind, *details in (json.loads(line) for line in lines if line.startswith('["')):
            if kind == "begin":
                process, started = details
            elif kind == "stage":
                (stage,) = details
            elif kind == "wrote":
                written.add(details[0])
            elif details[1] not in written:  # what a run reads back is its own work
                part, name, digest = details
                files[part][name] = digest if files[part].get(name, digest) == digest else _MIXED
        inputs = {part: _without_scratch(own, written) for part, own in files.items()}
        return Account(process, started, stage, inputs, "\n".join(line for line in lines if not line.startswith('["')))


def _without_scratch(files: Files, written: set[str]) -> Files:
    """Leave out a cache that the run missed and then made, and a temporary file that it has deleted."""
    return {
        name: digest
        for name, digest in sorted(files.items())
        if not (name in written if digest == ABSENT else _was_temporary(name))
    }


def _was_temporary(name: str) -> bool:
    return not os.path.lexists(name) and os.path.abspath(name).startswith(tempfile.gettempdir())
