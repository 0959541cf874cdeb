"""The part of a run's record that says what was asked for, when, and in which surroundings."""

import dataclasses
import functools
import importlib.metadata
import os
import platform
import re
import subprocess
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from nsdp.study.config.spec import Spec


def heading(spec: Spec, started: float) -> dict[str, Any]:
    """For a run that has just ended."""
    origin = {"versions": _versions(), "machine": _machine(), "commit": _commit(Path.cwd())}
    origin["spec"] = dataclasses.asdict(spec)
    return {"id": uuid.uuid4().hex, "name": spec.name, "started": started, "finished": time.time()} | origin


@functools.cache
def _commit(folder: Path) -> str | None:
    """Of the git repository that holds the folder, if there is one."""
    try:
        found = subprocess.run(["git", "rev-parse", "--verify", "HEAD"], cwd=folder, capture_output=True, text=True)
    except OSError:
        return None
    return found.stdout.strip() or None


@functools.cache
def _machine() -> str:
    """What a paper says of it, which does not include its name."""
    named = None
    with suppress(OSError):  # on Linux, `platform` knows only the architecture
        named = re.search(r"^model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text(errors="replace"), re.MULTILINE)
    processor = " ".join((named[1] if named else platform.processor() or platform.machine()).split())
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}"


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("nsdp", "numpy", "scipy", "cvxpy", "clarabel", "casadi")
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in packages}
