"""Symmetric matrices as vectors.

svec lists the upper triangle by columns, with off-diagonal entries times √2. The dot product of two such
vectors is then the trace inner product of the matrices.
"""

import functools
from typing import NamedTuple

import numpy as np

from nsdp.core.arrays import Array, Sparse


class Triangle(NamedTuple):
    """Index tables for one order d, with t = d (d + 1) / 2."""

    rows: Array  # (t,)
    columns: Array  # (t,)
    weights: Array  # (t,): 1 or √2
    flat: Array  # (t,): where each entry sits in the flattened matrix
    position: Array  # (d, d): where each matrix entry sits in the vector


@functools.lru_cache(maxsize=64)
def triangle(order: int) -> Triangle:
    rows, columns = np.tril_indices(order)
    position = np.empty((order, order), dtype=np.intp)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    weights = np.where(rows == columns, 1.0, np.sqrt(2))
    return Triangle(rows, columns, weights, rows * order + columns, position)


def svec(matrices: Array) -> Array:
    """(..., d, d) symmetric → (..., t)."""
    order = matrices.shape[-1]
    table = triangle(order)
    return matrices.reshape(*matrices.shape[:-2], order * order).take(table.flat, axis=-1) * table.weights


def smat(vectors: Array) -> Array:
    """(..., t) → (..., d, d) symmetric."""
    table = triangle(int(np.sqrt(2 * vectors.shape[-1])))
    return (vectors / table.weights).take(table.position, axis=-1)


def smat_matrix(order: int) -> Sparse:
    """smat as a (d², t) matrix. Its transpose maps a flattened matrix to svec of its symmetric part."""
    table = triangle(order)
    position = table.position.ravel()
    entries = (1 / table.weights[position], position, np.arange(order * order + 1))
    return Sparse(entries, shape=(order * order, len(table.rows)))
