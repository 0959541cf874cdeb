"""Recording the files that a run opens and imports, through Python's audit events."""

import functools
import importlib.util
import inspect
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pandas as pd
import scipy.io

from nsdp.core.user_code import is_installed
from nsdp.study.config.digests import LISTING, digests_of, plain_name
from nsdp.study.workers.journal import Journal

_OPENING = ("open", "ctypes.dlopen", "sqlite3.connect", "nsdp.read")
_LISTING = ("os.listdir", "os.scandir")
_EVENTS = frozenset((*_OPENING, *_LISTING, "import", "os.rename"))
# These open their files in compiled code, where Python does not see it.
_COMPILED_READERS = [(scipy.io, "mmread"), *((pd, f"read_{kind}") for kind in ("parquet", "feather", "orc", "hdf"))]
_BYSTANDERS = {"linecache", "importlib.metadata", "importlib_metadata"}  # they read for tracebacks and versions
_SEARCHES = {"_plugin_files", "_fill_cache"}  # ours and Python's own, for the modules in a folder

_listeners: list[tuple[Journal, str]] = []
_sought: dict[str, list[str]] = {}  # by name, the folders in which a module was looked for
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
        _enter_failed_imports(journal, part)
        os.chdir(journal.folder)  # the user's code may have left it


@functools.cache
def _install() -> None:
    sys.addaudithook(_hear)  # a hook cannot be removed
    for library, name in _COMPILED_READERS:
        setattr(library, name, _announcing(getattr(library, name)))


def _announcing(reader: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(reader)
    def read(*arguments: Any, **keywords: Any) -> Any:
        sys.audit("nsdp.read", next(iter([*arguments, *keywords.values()]), None))
        return reader(*arguments, **keywords)

    return read


def _enter_failed_imports(journal: Journal, part: str) -> None:
    """A module that was not found, such as optional local settings, would change the run by appearing."""
    while _sought:
        name, folders = _sought.popitem()
        places = (os.path.abspath(folder) for folder in folders if name not in sys.modules)
        files = [plain_name(Path(place, f"{name}.py"), journal.folder) for place in places if not is_installed(place)]
        journal.read(part, digests_of(files, Path(journal.folder)))


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _listeners or getattr(_inside, "hook", False):
        return
    _inside.hook = True  # taking a digest opens the file too
    try:
        _enter(event, arguments, *_listeners[-1])
    finally:
        _inside.hook = False


def _enter(event: str, arguments: tuple[Any, ...], journal: Journal, part: str) -> None:
    if event == "import" and "." not in arguments[0] and not _is_incidental():
        _sought[arguments[0]] = list(sys.path)
    target = arguments[1 if event in ("import", "os.rename") else 0]
    if target is None and event in _LISTING:
        target = os.curdir
    if not isinstance(target, str | bytes | os.PathLike):
        return
    if event == "sqlite3.connect" and str(target).startswith("file:"):
        target = url2pathname(urlsplit(str(target)).path)
    path = os.path.abspath(os.fsdecode(target))
    if is_installed(path):
        return
    if ".pyc" in os.path.basename(path):
        _refuse_bytecode(path)
    elif event == "os.rename" or (event == "open" and _only_writes(arguments[2])):
        journal.wrote(plain_name(path, journal.folder))
    elif not _is_incidental() and (event != "open" or not os.path.isdir(path)):
        name = plain_name(path, journal.folder) + (LISTING if event in _LISTING else "")
        journal.read(part, digests_of([name], Path(journal.folder)))


def _only_writes(flags: int) -> bool:
    return bool(flags & (os.O_WRONLY | os.O_APPEND | os.O_TRUNC | os.O_EXCL))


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
