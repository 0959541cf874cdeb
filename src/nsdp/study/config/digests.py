"""Digests of values, files and folders, which do not depend on where the files are."""

import functools
import hashlib
import json
import os
from pathlib import Path
from typing import Any


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def content_digest(path: Path) -> str:
    """Of a file or a folder. Empty if it cannot be read: its reader will say what is wrong."""
    try:
        if path.is_dir():
            return files_digest(files_in(path), path)
        status = path.stat()
        return _file_digest(path.resolve(), status.st_size, status.st_ctime_ns) if path.is_file() else ""
    except OSError:
        return ""


def files_digest(files: list[Path], root: Path) -> str:
    return digest({file.relative_to(root).as_posix(): content_digest(file) for file in files})


def files_in(folder: Path) -> list[Path]:
    """At any depth, without what Python, editors and file managers leave lying about."""
    files = []
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        subfolders[:] = [name for name in subfolders if not _is_litter(name)]
        files += [Path(parent, name) for name in names if not _is_litter(name)]
    return sorted(files)


def _is_litter(name: str) -> bool:
    return name == "__pycache__" or name.startswith(".") or name.endswith("~")


@functools.cache
def _file_digest(path: Path, size: int, changed: int) -> str:
    """`size` and `changed` only tell the cache that the file was edited."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
