"""Shifting a violated block by a multiple of a strictly feasible one, in place of the identity.

The violation is then a generalised eigenvalue. Unlike the plain one, it does not fall when the feasible block shrinks
to zero, so a bilinear inequality has no local minimum of the violation there.
"""

import contextlib

import numpy as np
import scipy.sparse as sp

from nsdp.cones import triangle
from nsdp.core.arrays import Array, Sparse, entry_rows
from nsdp.core.errors import EvaluationError
from nsdp.model.elastic import Elastic
from nsdp.model.point import Iterate, Point


def coupling(start: Point, shifts: Array) -> Sparse:
    """The K for which K c holds, in each shifted block, copies of the block whose variables its diagonal contains.

    A copy covers the rows whose diagonal entries depend on those variables, and is scaled to dominate `shifts` · I.
    """
    cone = start.cone
    shifted, free = (np.flatnonzero((cone.block_orders > 1) & chosen) for chosen in (shifts > 0, shifts == 0))
    rows, columns, factors = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    if len(shifted) and len(free):
        pattern = _pattern(start)
        places = (cone.block_of[entry_rows(pattern)], pattern.indices)
        variables = Sparse(Sparse((pattern.data, places), shape=(cone.block_count, pattern.shape[1]))[free].T > 0)
        for block in shifted:
            position = cone.starts[block] + triangle(cone.block_orders[block]).position
            shared = (pattern[position.diagonal()] @ variables).toarray()  # (rows of the block, free blocks)
            counts, orders = (shared > 0).sum(axis=0), cone.block_orders[free]
            if (scores := shared.sum(axis=0) * (counts % orders == 0)).any():
                partner, table = free[scores.argmax()], triangle(orders[scores.argmax()])
                for copy in np.flatnonzero(shared[:, scores.argmax()]).reshape(-1, cone.block_orders[partner]):
                    rows.append(position[copy[table.rows], copy[table.columns]])
                    columns.append(np.arange(*cone.starts[partner : partner + 2]))
                    factors.append(np.full(len(table.rows), shifts[block] / start.smallest_eigenvalues[partner]))
    entries = (np.concatenate(factors), (np.concatenate(rows), np.concatenate(columns)))
    return Sparse(entries, shape=(cone.size, cone.size))


def _pattern(start: Point) -> Sparse:
    """Where the Jacobian is not zero, at the start or beside it: zeros in x hide some of it."""
    pattern = abs(start.A)
    with contextlib.suppress(EvaluationError):
        pattern = pattern + abs(start.moved(1e-6 * np.random.default_rng(0).uniform(size=len(start.x))).A)
    return Sparse(pattern > 0, dtype=float)


class RelativeElastic(Elastic):
    """An Elastic whose shift is t (E + K c), with E left out on the rows that K covers."""

    def __init__(self, start: Point, shifts: Array, K: Sparse, penalty: float) -> None:
        cone, covered = start.cone, np.diff(K.indptr) > 0
        super().__init__(start.model, shifts * (cone.block_sums(covered) == 0), False, 1.0, penalty)
        self.affine, self._K = False, K
        self._E = cone.identity * shifts[cone.block_of] * ~covered
        self._lifted_K = sp.block_diag([Sparse((1, 1)), K], format="csr")

    def inner_iterate(self, iterate: Iterate) -> Iterate:
        inner = super().inner_iterate(iterate)
        return Iterate(inner.point, inner.y, inner.z + iterate.point.x[-1] * (inner.z @ self._K), inner.notes)

    def values(self, x: Array) -> tuple[float, Array, Array]:
        f, g, c = super().values(x)
        return f, g, c + x[-1] * (self._lifted_K @ c)

    def derivatives(self, x: Array) -> tuple[Array, Sparse, Sparse]:
        gradient, G, A = super().derivatives(x)
        column = self._lifted_K @ super().values(x)[2]
        on_t = Sparse((column, np.full(len(column), self.size - 1), np.arange(len(column) + 1)), shape=A.shape)
        return gradient, G, A + x[-1] * (self._lifted_K @ A) + on_t

    def hessian(self, x: Array, y: Array, z: Array, weight: float = 1.0) -> Sparse:
        passed_on, n = z @ self._lifted_K, self.inner.size
        mixed = -(passed_on[1:] @ self.inner_point(x).A)
        border = Sparse((mixed, np.full(n, n), np.append(np.arange(n + 1), n)), shape=(self.size, self.size))
        return super().hessian(x, y, z + x[-1] * passed_on, weight) + border + Sparse(border.T)

    def lift(self, point: Point, margin: float) -> Point:
        return Point(self, np.append(point.x, 1 + margin))
