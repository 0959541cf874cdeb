"""Writes that a kill cannot leave half done."""

import os
import shutil
import socket
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

_DRAFT = ".draft"


@contextmanager
def atomic(target: Path) -> Iterator[Path]:
    """Yield a hidden path beside `target`. The file or folder made there then takes the target's name."""
    target.parent.mkdir(parents=True, exist_ok=True)
    owner = f"{os.getpid()}@{socket.gethostname()}"
    draft = target.with_name(f"{_DRAFT}@{owner}@{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        yield draft
        draft.replace(target)
    finally:
        remove(draft)


def write_text(target: Path, text: str) -> None:
    with atomic(target) as draft:
        draft.write_text(text, encoding="utf-8")


def remove_abandoned_drafts(folder: Path, recursive: bool = True) -> None:
    """Delete what killed processes of this host left behind; a living process keeps its drafts."""
    for draft in list((folder.rglob if recursive else folder.glob)(f"{_DRAFT}@*@{socket.gethostname()}@*")):
        try:
            alive = psutil.Process(int(draft.name.split("@")[1])).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            alive = False
        if not alive:
            remove(draft)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
