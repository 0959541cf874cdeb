"""Problem (62) of Yamakawa and Okuno, on a random matrix or on the user's own:

minimise ½ ‖W ∘ (X − A)‖²  subject to  diag(X) = 1,  X ⪰ floor · I

A covariance matrix is divided by its standard deviations, repaired in that scale, and multiplied back.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nsdp.cones import smat, triangle
from nsdp.core.arrays import Array, diagonal, identity, largest, norm
from nsdp.core.errors import InputError
from nsdp.core.parameters import at_least, checked, one_of
from nsdp.formats.entries import MAX_ORDER, asset_name
from nsdp.formats.matrices import LabelledMatrix, read_matrix, read_with_style, to_matrix
from nsdp.formats.matrix_output import Style, write_matrix
from nsdp.model.problem import Problem
from nsdp.problems.family import Data, Family, from_to
from nsdp.problems.matrix_variable import diagonal_rows, matrix_problem, random_symmetric
from nsdp.solving.result import Result

_ROUNDING = 2e-4  # of a unit diagonal: 0.9999 passes
_LISTED = 5  # of the entries that moved most
_UNMOVED = 1e-5  # a smaller move is the solver's tolerance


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
    weights: Any = None
    missing: str = one_of("refuse", "free")

    def input_files(self) -> list[Path]:
        return [Path(self.weights).expanduser()] if isinstance(self.weights, str | Path) else []

    def generate(self) -> Data:
        if self.file is not None and self.matrix is not None:
            raise InputError("give either file or matrix, not both")
        gaps, style = self.missing == "free", Style()
        if self.file is not None:
            matrix, style = read_with_style(self.file, self.sheet, self.encoding, gaps)
        elif self.matrix is not None:
            matrix = to_matrix(self.matrix, gaps=gaps)
        else:
            values = random_symmetric(self.size, self.seed)
            np.fill_diagonal(values, 1)
            return {"A": values} | self._weights(LabelledMatrix(values, []))
        if self.covariance:
            _require_variances(matrix)
        values = np.nan_to_num(matrix.values if self.covariance else _as_correlations(matrix), copy=gaps)
        return {"A": values, "labels": np.array(matrix.labels, dtype=str), "style": np.array(style)} | self._weights(
            matrix
        )

    def _weights(self, matrix: LabelledMatrix) -> Data:
        """W, with zeros for the pairs that are missing. It is left out where it would be all ones."""
        known = ~np.isnan(matrix.values)
        if self.weights is None:
            return {} if known.all() else {"W": known.astype(float)}
        weights = read_matrix(self.weights) if self.input_files() else to_matrix(self.weights, "weights")
        if weights.values.shape != known.shape:
            raise InputError(f"weights has shape {weights.values.shape}, but the matrix has {known.shape}")
        if weights.labels and matrix.labels and weights.labels != matrix.labels:
            raise InputError("weights and the matrix have different labels, or the same in different orders")
        if weights.values.min() < 0:
            raise InputError(f"weights must not be negative, but one is {weights.values.min():g}")
        return {"W": weights.values * known}

    def build(self, data: Data) -> Problem:
        A = self._standardised(data["A"], data)
        rows = diagonal_rows(len(A))
        W, table = data.get("W", 1.0), triangle(len(A))
        hessian = diagonal(data["W"][table.rows, table.columns] ** 2) if "W" in data else identity(rows.shape[1])
        problem = matrix_problem(-(W**2) * A, rows, np.ones(len(A)), self.floor, hessian, norm(W * A) ** 2 / 2)
        if self.covariance:
            problem.model = problem.model.changed(variables=lambda x: {"X": self._restored(smat(x), data)})
        return problem

    def optimum(self, data: Data) -> float | None:
        """Dykstra's alternating projections, as in Higham, "Computing the nearest correlation matrix"."""
        A = self._standardised(data["A"], data)
        X, correction = A, np.zeros_like(A)
        for _ in range(20_000 if len(A) <= 100 and "W" not in data else 0):
            lifted = _lift(X - correction, self.floor)
            correction = lifted - (X - correction)
            X = lifted + np.diag(1 - lifted.diagonal())
            if norm(X - lifted) <= 1e-11:
                return norm(X - A) ** 2 / 2
        return None

    def assess(self, data: Data, result: Result) -> dict[str, Any]:
        X = self._valid(self._standardised(result.variables["X"], data))
        A, W = self._standardised(data["A"], data), data.get("W", 1.0)
        return {
            "distance": norm(W * (X - A)),
            "smallest_eigenvalue": float(np.linalg.eigvalsh(X)[0]),
            "moved_most": _moved_most(A, np.where(W > 0, X, A), list(data.get("labels", []))),
        }

    def write(self, data: Data, result: Result, folder: Path) -> list[Path]:
        X = self._restored(self._valid(self._standardised(result.variables["X"], data)), data)
        matrix = LabelledMatrix(X, [str(label) for label in data.get("labels", [])])
        style = Style(*map(str, data.get("style", ())))
        paths = [folder / f"repaired{suffix}" for suffix in dict.fromkeys([style.suffix, ".csv"])]
        for path in paths:
            write_matrix(path, matrix, style)
        return paths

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


def _moved_most(A: Array, X: Array, labels: list[str]) -> str:
    moves = np.triu(np.abs(X - A), 1).ravel()
    most = np.argpartition(-moves, min(_LISTED, len(moves) - 1))[:_LISTED]
    pairs = [divmod(int(place), len(A)) for place in most[np.argsort(-moves[most])] if moves[place] > _UNMOVED]
    names = labels or range(1, len(A) + 1)
    return "; ".join(f"({names[i]}, {names[j]}) from {A[i, j]:.4g} to {X[i, j]:.4g}" for i, j in pairs) or "none"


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
    entries = matrix.values.diagonal()
    if largest(entries / 100 - 1) <= _ROUNDING:
        warnings.warn(
            "the diagonal is 100, so the entries are read as percentages and the answer has a diagonal of 1; "
            "set covariance=true to keep the input's scale",
            stacklevel=3,
        )
        return matrix.values / 100
    if largest(entries - 1) > _ROUNDING:
        index = int(np.abs(entries - 1).argmax())
        warnings.warn(
            f"the diagonal is not 1: {_name(matrix, index)} has {entries[index]:g}, and the answer will have 1. "
            "If this is a covariance matrix, set covariance=true, which keeps the variances. "
            "If it is a triangle without its diagonal, add that",
            stacklevel=3,
        )
    return matrix.values


def _lift(matrix: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, floor)) @ vectors.T
