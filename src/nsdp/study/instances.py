"""Stored instances: one npz file each, shared by all algorithms."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nsdp.core.errors import InputError
from nsdp.core.files import atomic
from nsdp.problems.family import Data
from nsdp.study.spec import Spec

FORMAT = 1


class Instance(NamedTuple):
    data: Data
    optimum: float | None = None


def store_instance(spec: Spec, path: Path) -> None:
    family = spec.family()
    data = family.generate()
    optimum = family.optimum(data)
    arrays: dict[str, Any] = {"_format": FORMAT, "_optimum": np.nan if optimum is None else optimum, **data}
    with atomic(path) as draft:
        np.savez(draft, **arrays)


def load_instance(path: Path) -> Instance:
    with np.load(path, allow_pickle=False) as file:
        data = dict(file)
    if (version := data.pop("_format", None)) != FORMAT:
        raise InputError(f"{path} has instance format {version}; this nsdp reads {FORMAT}")
    optimum = float(data.pop("_optimum"))
    return Instance(data, None if np.isnan(optimum) else optimum)
