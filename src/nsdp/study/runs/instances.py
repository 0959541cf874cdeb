"""Instances: drawn or read by their family, and in a study stored as one npz file each for all algorithms."""

import json
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nsdp.core.errors import InputError
from nsdp.core.files import atomic
from nsdp.problems.family import Data
from nsdp.study.config.digests import Files
from nsdp.study.config.spec import Spec

FORMAT = 1


class Instance(NamedTuple):
    data: Data
    optimum: float | None = None
    files: Files | None = None  # the user's own, from which it was made


def generate(spec: Spec) -> Instance:
    """The family's warnings get the file's name, since a sweep may read many."""
    file = str(spec.problem.get("file") or "")
    with warnings.catch_warnings(record=True) as caught:
        data = spec.family().generate()
    for warning in caught:
        text = str(warning.message) if file in str(warning.message) else f"{file}: {warning.message}"
        warnings.showwarning(text, warning.category, warning.filename, warning.lineno)
    return Instance(data)


def store_instance(instance: Instance, path: Path) -> None:
    optimum = np.nan if instance.optimum is None else instance.optimum
    arrays: dict[str, Any] = {"_format": FORMAT, "_optimum": optimum, **instance.data}
    if instance.files:
        arrays["_files"] = json.dumps(instance.files)
    with atomic(path) as draft:
        np.savez(draft, **arrays)


def load_instance(path: Path) -> Instance:
    try:
        with path.open("rb") as file:
            data = dict(np.load(file, allow_pickle=False))
    except MemoryError:
        raise
    except Exception as error:  # the parsers raise a dozen kinds on damaged input
        raise InputError(f"{path} is not a readable instance ({type(error).__name__})") from None
    if not np.array_equal(version := data.pop("_format", "none"), FORMAT):
        raise InputError(f"{path} has instance format {version}; this nsdp reads {FORMAT}")
    optimum, files = float(data.pop("_optimum")), json.loads(str(data.pop("_files", "{}")))
    return Instance(data, None if np.isnan(optimum) else optimum, files)
