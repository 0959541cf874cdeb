"""What a square matrix must satisfy, wherever it came from: its order, its labels, no gaps, and symmetry."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nsdp.core.arrays import Array, largest
from nsdp.core.errors import InputError

MAX_ORDER = 5000
_ASYMMETRY = 1e-6  # relative; what single precision, or six printed digits, can leave
NO_DIAGONAL = "the diagonal is missing; fill it in, with ones for a correlation matrix"
Place = Callable[[int, int], str]  # says where the user finds an entry


class LabelledMatrix(NamedTuple):
    values: Array
    labels: list[str]  # empty if the file has none


def require_order(order: int) -> None:
    if order > MAX_ORDER:
        raise InputError(f"a matrix of order {order} is past the limit of {MAX_ORDER}")


def asset_name(index: int, label: str = "") -> str:
    return f"asset {label!r} (number {index + 1})" if label else f"asset {index + 1} (counting from 1)"


def valueless(asset: str, advice: str = "") -> InputError:
    return InputError(
        f"{asset} has no values: its row and column are empty or NaN, as those of a constant series are; "
        f"remove them or fill them in{advice}"
    )


def counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    return any(cells == [str(index + first) for index in range(len(cells))] for first in (0, 1))


def agreed_labels(row_labels: list[str], column_labels: list[str]) -> list[str]:
    rows, columns = ([label.casefold() for label in labels] for labels in (row_labels, column_labels))
    if rows != columns and sorted(rows) == sorted(columns):
        raise InputError("the rows and the columns have the same labels in different orders; sort them alike")
    if column_labels and counts(row_labels):
        return column_labels
    return row_labels or column_labels


def completed(matrix: Array, labels: list[str], place: Place, triangle: bool, gaps: bool = False) -> Array:
    """`matrix` made symmetric in place. With `triangle`, a half of NaN or of zeros mirrors the other.

    With `gaps`, so does any single NaN, and a pair of them off the diagonal stays.
    """
    below = np.tri(len(matrix), k=-1, dtype=bool)
    if triangle:
        for absent in (np.isnan(matrix), matrix == 0):
            for half in (below.T, below):
                if absent[half].all():
                    np.copyto(matrix, matrix.T.copy(), where=half)
                    break
    if gaps:
        np.copyto(matrix, matrix.T.copy(), where=np.isnan(matrix))
    _require_finite(matrix, labels, place, gaps)
    _require_symmetric(np.nan_to_num(matrix) if gaps else matrix, place)
    matrix += (matrix.T - matrix) * below / 2
    np.copyto(matrix, matrix.T.copy(), where=below.T)
    return matrix


def _require_finite(matrix: Array, labels: list[str], place: Place, gaps: bool) -> None:
    absent = np.isnan(matrix)
    if absent.any():
        excused = absent | np.eye(len(matrix), dtype=bool)
        empty = np.flatnonzero(excused.all(axis=0) & excused.all(axis=1))
        # Where all but one asset are constant, the diagonal tells which they are.
        empty = empty[absent.diagonal()[empty]] if len(empty) == len(matrix) and absent.trace() else empty
        if len(empty):
            first, *others = (asset_name(index, labels[index] if labels else "") for index in empty.tolist())
            more = ", …" if len(others) > 5 else ""
            raise valueless(first, f". The same holds for {', '.join(others[:5])}{more}" if others else "")
    diagonal = np.eye(len(matrix), dtype=bool)
    if len(matrix) > 1 and absent.diagonal().all():
        raise InputError(NO_DIAGONAL)
    hint = 'missing or NaN; for a pair with no estimate, set missing="free"'
    faults = (absent & diagonal, "missing or NaN"), (absent & (not gaps), hint), (np.isinf(matrix), "infinite")
    for wrong, cause in faults:
        if wrong.any():
            raise InputError(f"{place(*divmod(int(wrong.argmax()), len(matrix)))}: the entry is {cause}")


def _require_symmetric(matrix: Array, place: Place) -> None:
    """Each entry is judged on the scale of its two variances, so that a large asset hides no fault of a small one."""
    diagonal = matrix.diagonal()
    deviations = np.sqrt(np.where(diagonal > 0, diagonal, largest(matrix)))
    for i, row in enumerate(matrix):
        excess = np.abs(row - matrix[:, i]) - _ASYMMETRY * np.maximum(deviations[i] * deviations, np.abs(row))
        if excess[j := int(excess.argmax())] > 0:
            raise InputError(
                f"the matrix is not symmetric: {place(i, j)} is {matrix[i, j]:.8g} "
                f"but {place(j, i)} is {matrix[j, i]:.8g}"
            )
