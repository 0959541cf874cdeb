"""Recording the files that a run opens and imports, through Python's audit events."""

import functools
import importlib.util
import inspect
import os
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import nsdp
from nsdp.study.config.digests import LISTING, digests_of, plain_name
from nsdp.study.workers.journal import Journal

_LIBRARIES = (sysconfig.get_path("stdlib"), os.path.dirname(os.__file__), os.path.dirname(nsdp.__file__))
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share")
_INSTALLED = tuple(f"{os.path.abspath(folder)}{os.sep}" for folder in (*_LIBRARIES, *_SYSTEM))
_OPENING = ("open", "ctypes.dlopen", "sqlite3.connect")
_LISTING = ("os.listdir", "os.scandir")
_EVENTS = frozenset((*_OPENING, *_LISTING, "import", "os.rename"))
_BYSTANDERS = {"linecache", "importlib.metadata", "importlib_metadata"}  # they read for tracebacks and versions
_SEARCHES = {"_plugin_files", "_fill_cache"}  # ours and Python's own, for the modules in a folder

_listeners: list[tuple[Journal, str]] = []
_inside = threading.local()


@contextmanager
def recording(journal: Journal, part: str) -> Iterator[None]:
    """Enter in the journal what any thread reads in this block, with its digest at that moment."""
    _install()
    _listeners.append((journal, part))
    try:
        yield
    finally:
        _listeners.pop()
        os.chdir(journal.folder)  # the user's code may have left it


def is_installed(path: str) -> bool:
    """Whether it belongs to Python, a library, nsdp or the system, and so not to the user's own work."""
    return f"{path}{os.sep}".startswith(_INSTALLED) or "site-packages" in path or "dist-packages" in path


@functools.cache
def _install() -> None:
    sys.addaudithook(_hear)  # a hook cannot be removed


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _listeners or getattr(_inside, "hook", False):
        return
    _inside.hook = True  # taking a digest opens the file too
    try:
        _enter(event, arguments, *_listeners[-1])
    finally:
        _inside.hook = False


def _enter(event: str, arguments: tuple[Any, ...], journal: Journal, part: str) -> None:
    target = arguments[1 if event in ("import", "os.rename") else 0]
    if target is None and event in _LISTING:
        target = os.curdir
    if not isinstance(target, str | bytes | os.PathLike):
        return
    path = os.path.abspath(os.fsdecode(target))
    if is_installed(path):
        return
    if ".pyc" in os.path.basename(path):
        _refuse_bytecode(path)
    elif event == "os.rename" or (event == "open" and _only_writes(arguments[2])):
        journal.wrote(plain_name(path, journal.folder))
    elif not _is_incidental() and (event in _LISTING or not os.path.isdir(path)):
        name = plain_name(path, journal.folder) + (LISTING if event in _LISTING else "")
        journal.read(part, digests_of([name], Path(journal.folder)))


def _only_writes(flags: int) -> bool:
    return bool(flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL))


def _refuse_bytecode(path: str) -> None:
    """Make `import` read the source. Python trusts bytecode after an edit of equal length within the same second."""
    with suppress(ValueError):
        if not is_installed(source := importlib.util.source_from_cache(path)) and Path(source).is_file():
            raise OSError("the source is read instead")


def _is_incidental() -> bool:
    """Whether the read is Python's search for a module, or a library's look at its own settings while it loads."""
    frame = inspect.currentframe()
    while frame:
        if frame.f_globals.get("__name__") in _BYSTANDERS or frame.f_code.co_name in _SEARCHES:
            return True
        if not is_installed(file := frame.f_code.co_filename) and not file.startswith("<frozen"):
            return False
        if frame.f_code.co_name == "<module>":
            return frame.f_globals.get("__name__") != "__main__"
        frame = frame.f_back
    return False
