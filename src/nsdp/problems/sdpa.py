"""A linear SDP from a file in the sparse SDPA format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nsdp.core.errors import InputError
from nsdp.formats.sdpa import Sdpa, parse_sdpa, sdpa_problem
from nsdp.model.problem import Problem
from nsdp.problems.family import Data, Family
from nsdp.solving.result import Result


@dataclass(frozen=True, kw_only=True)
class SdpaFile(Family):
    name = "sdpa"

    file: str | None = None

    def generate(self) -> Data:
        if self.file is None:
            raise InputError("sdpa needs a file: set problem.file")
        return parse_sdpa(self.file)._asdict()

    def build(self, data: Data) -> Problem:
        return sdpa_problem(Sdpa(**data))

    def assess(self, data: Data, result: Result) -> dict[str, Any]:
        return assess_sdpa(Sdpa(**data), result.x) | {"dual_error": _dual_error(Sdpa(**data), result)}

    def write(self, data: Data, result: Result, folder: Path) -> list[Path]:
        np.savetxt(folder / "x.csv", result.x, fmt="%.17g")
        return [folder / "x.csv"]


def _dual_error(data: Sdpa, result: Result) -> float:
    """The largest relative defect in ⟨F_i, Z⟩ = c_i and ⟨F_0, Z⟩ = c'x, which certify that x is optimal."""
    matrix, block, row, column = (data.places - [0, 1, 1, 1]).T
    sizes = data.sizes
    counts = np.where(sizes < 0, -sizes, sizes**2)
    firsts, order = np.empty(len(sizes), dtype=int), np.argsort(sizes > 0, kind="stable")
    firsts[order] = np.cumsum(counts[order]) - counts[order]
    flat = np.concatenate([result.z, *(Z.ravel() for Z in result.Z)])
    terms = data.values * flat[firsts[block] + column + row * np.maximum(sizes, 0)[block]] * (1 + (row != column))
    traces, cost = np.bincount(matrix, terms, len(data.costs) + 1), data.costs @ result.x
    residual = np.abs(traces[1:] - data.costs).max() / (1 + np.abs(data.costs).max())
    return float(max(residual, abs(cost - traces[0]) / (1 + abs(cost))))


def assess_sdpa(data: Sdpa, x: Any) -> dict[str, float]:
    """c'x and the least eigenvalue of Σ x_i F_i − F_0, from the file's entries and not through the model."""
    matrix, block, row, column = (data.places - [0, 1, 1, 1]).T
    terms, smallest = data.values * np.append(-1.0, x)[matrix], np.inf
    members = np.split(np.argsort(block), np.cumsum(np.bincount(block, minlength=len(data.sizes))))
    for size, own in zip(data.sizes, members):
        if size < 0:
            eigenvalues: Any = np.bincount(row[own], terms[own], -size)
        else:
            upper = np.bincount(row[own] * size + column[own], terms[own], size * size).reshape(size, size)
            eigenvalues = np.linalg.eigvalsh(upper, UPLO="U")
        smallest = min(smallest, float(eigenvalues.min()))
    return {"cost": float(data.costs @ x), "smallest_eigenvalue": smallest}
