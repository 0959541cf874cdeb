"""A model with its large sparse blocks split over cliques, whether or not they are linear.

This is the range-space conversion of Kim, Kojima, Mevissen and Yamashita, "Exploiting sparsity in linear and nonlinear
matrix inequalities via positive semidefinite matrix completion".
"""

import numpy as np
import scipy.sparse as sp

from nsdp.cones import Cone
from nsdp.cones.cliques import Clique, clique_trees
from nsdp.core.arrays import Array, Sparse
from nsdp.core.patterns import widened
from nsdp.model.base import Model
from nsdp.model.chordal.block import SplitBlock, entry_indices
from nsdp.model.point import Iterate, Point
from nsdp.model.probe import probe

LEAST_ORDER = 60  # a smaller block's decompositions take less time than the bookkeeping of its cliques
_FULL = 0.2  # of a block's entries, or of its order in one clique; nothing is gained with more
_DENSE_WORK = 60  # a step's work on a block, in cubes of its order
_SMALL_MATRICES = 3  # are so many times slower for each multiplication


class Chordal(Model):
    """The variables are x and then those of the overlaps. The cliques' blocks follow the ones that stay whole."""

    @classmethod
    def of(cls, start: Point) -> "Chordal | None":
        """None unless some block is worth splitting."""
        cone = start.cone
        if not len(large := np.flatnonzero(cone.block_orders >= LEAST_ORDER)):
            return None
        found, blocks = probe(start), {}
        is_used = (np.diff(found.pattern.indptr) > 0) | (start.c != 0) | (found.beside.c != 0)
        for block in large.tolist():
            rows, order = cone.rows(block), cone.block_orders[block]
            if len(entries := np.flatnonzero(is_used[rows])) > _FULL * (rows.stop - rows.start):
                continue
            variables = len(np.unique(found.pattern[rows].indices))
            trees = clique_trees(order, *entry_indices(entries), widest=int(_FULL * order))
            works = [_split_work(tree, variables / order) for tree in trees]
            if trees and min(works) < _DENSE_WORK * float(order) ** 3 + variables**3 / 3 + 4.0 * variables**2 * order:
                tree = trees[int(np.argmin(works))]
                A = start.A[rows]
                A.eliminate_zeros()
                blocks[block] = SplitBlock(tree, entries, start.c[rows], A, start.x)
        return cls(start.model, blocks) if blocks else None

    def __init__(self, inner: Model, blocks: dict[int, SplitBlock]) -> None:
        self.inner, self._blocks, cone = inner, blocks, inner.cone
        self._whole = np.flatnonzero(~np.isin(cone.block_of, list(blocks)))
        # A clique of one member stays a block of order 1, so that the scalars keep their numbers.
        orders = [order for block, order in enumerate(cone.orders, cone.scalars) if block not in blocks]
        orders += [order for own in blocks.values() for order in own.cone.orders]
        on_overlaps = sp.block_diag([own.on_overlaps for own in blocks.values()], format="csr")
        start = np.append(inner.start, np.zeros(on_overlaps.shape[1]))
        super().__init__(start, inner.equalities, Cone(cone.scalars, orders))
        self.affine, self.sense, self.squared = inner.affine, inner.sense, inner.squared
        self.approximated, self.dear_hessian = inner.approximated, inner.dear_hessian
        self.overlaps = slice(inner.size, None)
        picks = [_placed(own.pick, cone.starts[block], cone.size) for block, own in blocks.items()]
        count = len(self._whole)
        whole = Sparse((np.ones(count), self._whole, np.arange(count + 1)), (count, cone.size))
        self._pick = sp.vstack([whole, *picks], format="csr")
        added = sp.hstack([sp.vstack([own.on_x for own in blocks.values()]), on_overlaps])
        self._added = sp.vstack([Sparse((count, self.size)), added], format="csr")
        self._offset = np.concatenate([np.zeros(count), *(own.offset for own in blocks.values())])

    def values(self, x: Array) -> tuple[float, Array, Array]:
        f, g, c = self.inner.values(x[: self.inner.size])
        return f, g, self._pick @ c + self._added @ x + self._offset

    def derivatives(self, x: Array) -> tuple[Array, Sparse, Sparse]:
        gradient, G, A = self.inner.derivatives(x[: self.inner.size])
        gradient = np.pad(gradient, (0, self.size - len(gradient)))
        A = widened(self._pick @ A, self.cone.size, self.size) + self._added
        return gradient, widened(G, G.shape[0], self.size), A

    def hessian(self, x: Array, y: Array, z: Array, weight: float = 1.0) -> Sparse:
        return widened(self.inner.hessian(x[: self.inner.size], y, self._pick.T @ z, weight), self.size, self.size)

    def variables(self, x: Array) -> dict[str, Array]:
        return self.inner.variables(x[: self.inner.size])

    def lift(self, start: Iterate) -> Iterate:
        parts = [own.restricted(start.z[self.inner.cone.rows(block)]) for block, own in self._blocks.items()]
        x = np.pad(start.point.x, (0, self.size - self.inner.size))
        return Iterate(Point(self, x), start.y, np.concatenate([start.z[self._whole], *parts]))

    def original(self, iterate: Iterate) -> Iterate:
        cone = self.inner.cone
        z, first = np.empty(cone.size), len(self._whole)
        z[self._whole] = iterate.z[:first]
        for block, own in self._blocks.items():
            z[cone.rows(block)] = own.completed(iterate.z[first : (first := first + own.cone.size)])
        return Iterate(Point(self.inner, iterate.point.x[: self.inner.size]), iterate.y, z, iterate.notes)


def _placed(matrix: Sparse, first: int, width: int) -> Sparse:
    return Sparse((matrix.data, matrix.indices + first, matrix.indptr), shape=(matrix.shape[0], width))


def _split_work(tree: list[Clique], variables_per_row: float) -> float:
    """Count the multiplications in a step. A clique depends on its overlaps and on its share of the variables."""
    sizes, overlaps = np.array([(len(clique.members), len(clique.overlap)) for clique in tree], dtype=float).T
    shared = overlaps * (overlaps + 1) / 2
    with_children = np.bincount([clique.parent + 1 for clique in tree], shared, len(tree) + 1)[1:]
    widths = shared + with_children + variables_per_row * sizes
    return _SMALL_MATRICES * np.sum(widths**3 / 3 + widths**2 * sizes**2 / 2 + (4 * widths + _DENSE_WORK) * sizes**3)
