"""Problem (62) of Yamakawa and Okuno, on a random matrix or on the user's own:

minimise ½ ‖X − A‖²  subject to  diag(X) = 1,  X ⪰ floor · I

A covariance matrix is divided by its standard deviations, repaired in that scale, and multiplied back.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nsdp.cones import smat
from nsdp.core.arrays import Array, identity, largest, norm
from nsdp.core.errors import InputError
from nsdp.core.parameters import at_least, checked
from nsdp.formats.entries import MAX_ORDER, asset_name
from nsdp.formats.matrices import LabelledMatrix, read_matrix, to_matrix, write_matrix
from nsdp.model.problem import Problem
from nsdp.problems.family import Data, Family, from_to
from nsdp.problems.matrix_variable import diagonal_rows, matrix_problem, random_symmetric
from nsdp.solving.result import Result

_ROUNDING = 2e-4  # of a unit diagonal: 0.9999 passes


@dataclass(frozen=True, kw_only=True)
class NearestCorrelation(Family):
    """A comes from `matrix`, from `file`, or at random. `sheet` and `encoding` say how to read the file."""

    name = "nearest_correlation"

    size: int = from_to(1, MAX_ORDER, 10)
    seed: int = at_least(0, 0)
    floor: float = checked(1e-3, lambda value: 0 <= value < 1, "at least 0 and below 1")
    file: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    matrix: Any = None
    covariance: bool = False

    def generate(self) -> Data:
        if self.file is not None and self.matrix is not None:
            raise InputError("give either file or matrix, not both")
        if self.file is not None:
            matrix = read_matrix(self.file, sheet=self.sheet, encoding=self.encoding)
        elif self.matrix is not None:
            matrix = to_matrix(self.matrix)
        else:
            values = random_symmetric(self.size, self.seed)
            np.fill_diagonal(values, 1)
            return {"A": values}
        if self.covariance:
            _require_variances(matrix)
        values = matrix.values if self.covariance else _as_correlations(matrix)
        return {"A": values, "labels": np.array(matrix.labels, dtype=str)}

    def build(self, data: Data) -> Problem:
        A = self._standardised(data["A"], data)
        rows = diagonal_rows(len(A))
        problem = matrix_problem(-A, rows, np.ones(len(A)), self.floor, identity(rows.shape[1]), norm(A) ** 2 / 2)
        if self.covariance:
            problem.model.variables = lambda x: {"X": self._restored(smat(x), data)}  # type: ignore[method-assign]
        return problem

    def optimum(self, data: Data) -> float | None:
        """Dykstra's alternating projections, as in Higham, "Computing the nearest correlation matrix"."""
        A = self._standardised(data["A"], data)
        X, correction = A, np.zeros_like(A)
        for _ in range(20_000 if len(A) <= 100 else 0):
            lifted = _lift(X - correction, self.floor)
            correction = lifted - (X - correction)
            X = lifted + np.diag(1 - lifted.diagonal())
            if norm(X - lifted) <= 1e-11:
                return norm(X - A) ** 2 / 2
        return None

    def assess(self, data: Data, result: Result) -> dict[str, Any]:
        X = self._valid(self._standardised(result.variables["X"], data))
        distance = norm(X - self._standardised(data["A"], data))
        return {"distance": distance, "smallest_eigenvalue": float(np.linalg.eigvalsh(X)[0])}

    def write(self, data: Data, result: Result, folder: Path) -> list[Path]:
        X = self._restored(self._valid(self._standardised(result.variables["X"], data)), data)
        write_matrix(folder / "repaired.csv", LabelledMatrix(X, [str(label) for label in data.get("labels", [])]))
        return [folder / "repaired.csv"]

    def _standardised(self, matrix: Array, data: Data) -> Array:
        """From the input's scale to that of correlations."""
        return matrix / _scales(data["A"]) if self.covariance else matrix

    def _restored(self, correlations: Array, data: Data) -> Array:
        """Back in the input's scale, with exactly its variances."""
        if not self.covariance:
            return correlations
        matrix = correlations * _scales(data["A"])
        np.fill_diagonal(matrix, data["A"].diagonal())
        return matrix

    def _valid(self, X: Array) -> Array:
        """X moved by about its violation, so that the diagonal is exactly 1 and the floor holds to rounding."""
        excess = _lift(X - self.floor * np.eye(len(X)), 0.0)
        scale = np.sqrt((1 - self.floor) / np.maximum(excess.diagonal(), 1e-300))
        valid = np.clip((excess + excess.T) / 2 * np.outer(scale, scale), -1, 1)
        np.fill_diagonal(valid, 1)
        return valid


def _scales(covariances: Array) -> Array:
    deviations = np.sqrt(covariances.diagonal())
    return np.outer(deviations, deviations)


def _name(matrix: LabelledMatrix, index: int) -> str:
    return asset_name(index, matrix.labels[index] if matrix.labels else "")


def _require_variances(matrix: LabelledMatrix) -> None:
    variances = matrix.values.diagonal()
    if variances[index := int(variances.argmin())] <= 0:
        raise InputError(
            f"{_name(matrix, index)} has the variance {variances[index]:g}; covariance=true needs positive variances"
        )


def _as_correlations(matrix: LabelledMatrix) -> Array:
    """The values, with a warning unless their diagonal is 1."""
    diagonal = matrix.values.diagonal()
    if largest(diagonal / 100 - 1) <= _ROUNDING:
        warnings.warn(
            "the diagonal is 100, so the entries are read as percentages and the answer has a diagonal of 1; "
            "set covariance=true to keep the input's scale",
            stacklevel=3,
        )
        return matrix.values / 100
    if largest(diagonal - 1) > _ROUNDING:
        index = int(np.abs(diagonal - 1).argmax())
        warnings.warn(
            f"the diagonal is not 1: {_name(matrix, index)} has {diagonal[index]:g}, and the answer will have 1. "
            "If this is a covariance matrix, set covariance=true, which keeps the variances",
            stacklevel=3,
        )
    return matrix.values


def _lift(matrix: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, floor)) @ vectors.T
