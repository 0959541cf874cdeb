"""A model restated with further matrix inequalities, from which a barrier method finds its way more easily.

A symmetric matrix equality becomes an inequality. A Lyapunov or Riccati equation has no solution in the cone for most
values of its other variables, and poles between those that do. The inequality has an interior to move in, and an
objective usually presses it back to an equation.

A matrix variable in a corner of a violated block, such as the last P in [[P − Q, A'P], [PA, P]], gets the block P ⪰ 0
that this implies. The relative shift then has a feasible block to shift by.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from nsdp.cones import Cone, triangle
from nsdp.cones.svec import smat_matrix
from nsdp.core.arrays import Array, Sparse, identity, largest
from nsdp.core.operators import Operator
from nsdp.model.base import Model
from nsdp.model.point import Point
from nsdp.model.reformulation import Reformulation

_ASYMMETRY = 1e-10  # of the largest entry is rounding


class Restated(Reformulation):
    """The new blocks follow the model's own. The equalities that they are made from are left out."""

    def __init__(self, inner: Model, blocks: list[Sparse]) -> None:
        """Each of `blocks` maps the stacked (g, c) to one new block."""
        m, new = inner.equalities, sp.vstack(blocks, format="csr")
        is_kept = np.ones(new.shape[1], bool)
        is_kept[new.indices[new.indices < m]] = False
        orders = [*inner.cone.orders, *(int(np.sqrt(2 * each.shape[0])) for each in blocks)]
        rows = sp.vstack([identity(len(is_kept))[is_kept], new], format="csr")
        super().__init__(inner, Cone(inner.cone.scalars, orders), rows)

    @classmethod
    def of(cls, start: Point) -> "Restated | None":
        if start.model.affine or isinstance(start.A, Operator):
            return None
        blocks = [*_inequalities(start.model), *(_corners(start) if start.cone.orders else ())]
        return cls(start.model, blocks) if blocks else None


def _inequalities(model: Model) -> Iterator[Sparse]:
    """Each curved symmetric equality keeps the side that x = 0 misses most, since the other is seldom binding."""
    for first, order in model.structure.square_equalities:
        rows = slice(first, first + order**2)
        if not model.curvature.curved_equalities[rows].any():
            continue
        matrix = model.values(model.curvature.beside)[1][rows].reshape(order, order)
        if largest(matrix - matrix.T) <= _ASYMMETRY * largest(matrix):
            constant = np.nan_to_num(model.values(np.zeros(model.size))[1][rows]).reshape(order, order)
            sign = -1.0 if constant.trace() >= 0 else 1.0
            yield sign * Sparse(smat_matrix(order).T) @ identity(model.equalities + model.cone.size)[rows]


def _corners(start: Point) -> Iterator[Sparse]:
    """The matrix variables on the diagonals of curved blocks, but for those that have a block of their own."""
    cone, found = start.cone, start.model.curvature
    pattern = found.pattern
    is_single = (np.diff(pattern.indptr) == 1) & ~found.curved_entries
    variable = np.where(is_single, np.append(pattern.indices, -1)[pattern.indptr[:-1]], -1)
    has_own_block = (cone.block_sums(~is_single) == 0) & (cone.block_orders > 1)
    taken = set(variable[has_own_block[cone.block_of]].tolist())
    variable[np.abs(start.c - start.A @ start.x) > _ASYMMETRY * np.abs(start.c)] = -1  # it has a constant term
    for block in np.flatnonzero((cone.block_sums(found.curved_entries) > 0) & (cone.block_orders > 2)):
        places = cone.starts[block] + triangle(cone.block_orders[block]).position
        for rows in _runs_of_distinct(variable[places]):
            entries = places[rows[triangle(len(rows)).rows], rows[triangle(len(rows)).columns]]
            if taken.isdisjoint(own := variable[entries].tolist()):
                taken.update(own)
                yield identity(len(start.g) + cone.size)[len(start.g) + entries]


def _runs_of_distinct(variables: Array) -> Iterator[Array]:
    """The longest runs of two or more rows among which each entry is a variable of its own; −1 marks none."""
    first, seen = 0, {-1}
    for row in range(len(variables) + 1):
        new = variables[row, first : row + 1].tolist() if row < len(variables) else [-1]
        if seen.isdisjoint(new) and len(set(new)) == len(new):
            seen.update(new)
            continue
        if row - first > 1:
            yield np.arange(first, row)
        is_variable = row < len(variables) and variables[row, row] >= 0
        first, seen = (row, {-1, int(variables[row, row])}) if is_variable else (row + 1, {-1})
