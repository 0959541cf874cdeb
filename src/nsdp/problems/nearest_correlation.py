"""Problem (62) of Yamakawa and Okuno, on a random matrix or on the user's own:

minimise ½ ‖X − A‖²  subject to  diag(X) = 1,  X ⪰ floor · I
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nsdp.algorithms.result import Result
from nsdp.core.arrays import Array, finite_array, identity, norm, require_symmetric
from nsdp.core.errors import InputError
from nsdp.core.parameters import at_least, checked
from nsdp.formats.layout import MAX_ORDER
from nsdp.formats.matrices import LabelledMatrix, read_matrix, write_matrix
from nsdp.model.problem import Problem
from nsdp.problems.family import Data, Family
from nsdp.problems.matrix_variable import diagonal_rows, matrix_problem, random_symmetric


@dataclass(frozen=True, kw_only=True)
class NearestCorrelation(Family):
    """A comes from `matrix`, from `file`, or at random. `sheet` and `encoding` say how to read the file."""

    name = "nearest_correlation"

    size: int = checked(10, lambda value: 1 <= value <= MAX_ORDER, f"between 1 and {MAX_ORDER}")
    seed: int = at_least(0, 0)
    floor: float = checked(1e-3, lambda value: 0 <= value < 1, "at least 0 and below 1")
    file: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    matrix: Any = None

    def generate(self) -> Data:
        if self.file is not None and self.matrix is not None:
            raise InputError("give either file or matrix, not both")
        if self.file is not None:
            values, labels = read_matrix(self.file, sheet=self.sheet, encoding=self.encoding)
            return {"A": values, "labels": np.array(labels, dtype=str)}
        if self.matrix is None:
            matrix = random_symmetric(self.size, self.seed)
            np.fill_diagonal(matrix, 1)
            return {"A": matrix}
        matrix = finite_array(self.matrix, "matrix")
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise InputError(f"matrix must be square and not empty; its shape is {matrix.shape}")
        require_symmetric(matrix, "matrix")
        return {"A": (matrix + matrix.T) / 2}

    def build(self, data: Data) -> Problem:
        A = data["A"]
        rows = diagonal_rows(len(A))
        return matrix_problem(-A, rows, np.ones(len(A)), self.floor, identity(rows.shape[1]), norm(A) ** 2 / 2)

    def optimum(self, data: Data) -> float | None:
        """Dykstra's alternating projections, as in Higham, "Computing the nearest correlation matrix"."""
        A = data["A"]
        X, correction = A, np.zeros_like(A)
        for _ in range(20_000 if len(A) <= 100 else 0):
            lifted = _lift(X - correction, self.floor)
            correction = lifted - (X - correction)
            X = lifted + np.diag(1 - lifted.diagonal())
            if norm(X - lifted) <= 1e-11:
                return norm(X - A) ** 2 / 2
        return None

    def assess(self, data: Data, result: Result) -> dict[str, Any]:
        X = self._valid(result.variables["X"])
        return {"distance": norm(X - data["A"]), "smallest_eigenvalue": float(np.linalg.eigvalsh(X)[0])}

    def write(self, data: Data, result: Result, folder: Path) -> list[Path]:
        if self.file is None and self.matrix is None and self.size > 100:  # a study would fill the disk
            return []
        labels = [str(label) for label in data.get("labels", [])]
        write_matrix(folder / "repaired.csv", LabelledMatrix(self._valid(result.variables["X"]), labels))
        return [folder / "repaired.csv"]

    def _valid(self, X: Array) -> Array:
        """X moved by about its violation, so that the diagonal is exactly 1 and the floor holds to rounding."""
        excess = _lift(X - self.floor * np.eye(len(X)), 0.0)
        scale = np.sqrt((1 - self.floor) / np.maximum(excess.diagonal(), 1e-300))
        valid = np.clip((excess + excess.T) / 2 * np.outer(scale, scale), -1, 1)
        np.fill_diagonal(valid, 1)
        return valid


def _lift(matrix: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, floor)) @ vectors.T
