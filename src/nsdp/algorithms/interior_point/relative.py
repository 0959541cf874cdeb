"""Shifting a violated block by a multiple of a strictly feasible one, in place of the identity.

The violation is then a generalised eigenvalue. Unlike the plain one, it does not fall when the feasible block shrinks
to zero, so a bilinear inequality has no local minimum of the violation there.
"""

import numpy as np

from nsdp.cones import triangle
from nsdp.core.arrays import Array, Sparse, entry_rows, left_times
from nsdp.core.operators import Derivative, Operator
from nsdp.core.patterns import Assembly, ByPattern, Terms
from nsdp.model.elastic import Elastic
from nsdp.model.point import Iterate, Point


def coupling(start: Point, shifts: Array, pattern: Sparse) -> Sparse:
    """The K for which K c holds, in each shifted block, copies of the block whose variables its diagonal contains.

    A copy covers the rows whose diagonal entries depend on those variables, and is scaled to dominate `shifts` · I.
    """
    cone = start.cone
    shifted, free = (np.flatnonzero((cone.block_orders > 1) & chosen) for chosen in (shifts > 0, shifts == 0))
    rows, columns, factors = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    if len(shifted) and len(free):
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


class RelativeElastic(Elastic):
    """An Elastic whose shift is t (E + K c), with E left out on the rows that K covers."""

    def __init__(self, start: Point, shifts: Array, K: Sparse, penalty: float) -> None:
        cone, covered = start.cone, np.diff(K.indptr) > 0
        super().__init__(start.model, shifts * (cone.block_sums(covered) == 0), False, 1.0, penalty)
        self.affine, self._K = False, K
        self._E = cone.identity * shifts[cone.block_of] * ~covered
        self._Kt, self._H = Sparse(K.T), ByPattern(self._hessian_terms)

    def inner_iterate(self, iterate: Iterate) -> Iterate:
        inner = super().inner_iterate(iterate)
        return Iterate(inner.point, inner.y, inner.z + iterate.point.x[-1] * (self._Kt @ inner.z), inner.notes)

    def values(self, x: Array) -> tuple[float, Array, Array]:
        f, g, c = super().values(x)
        c[1:] += x[-1] * (self._K @ c[1:])
        return f, g, c

    def _cone_jacobian(self, point: Point, shift: float) -> Derivative:
        A = Sparse(point.A.shape) if isinstance(point.A, Operator) else point.A
        assembled = self._A(A)(A.data, [1.0], shift * A.data, point.c - self.reserve)
        if A is point.A:
            return assembled
        return point.A.between(self._own_rows + shift * (self._own_rows @ self._K), self._own_variables, assembled)

    def _cone_terms(self, A: Sparse) -> Assembly:
        K, first = self._K, 2 * A.nnz + 1
        copies = Terms.of(A, A.nnz + 1).after(K).lowered(1)
        on_t = Terms(1 + entry_rows(K), np.full(K.nnz, self.size - 1), first + K.indices, K.data)
        return Assembly([*self._plain_terms(A), copies, on_t], (self.cone.size, self.size), first + K.shape[1])

    def hessian(self, x: Array, y: Array, z: Array, weight: float = 1.0) -> Derivative:
        passed_on = self._Kt @ z[1:]
        H = self.inner.hessian(x[:-1], y, z[1:] + x[-1] * passed_on, weight * self.weight)
        corner = Sparse(H.shape) if isinstance(H, Operator) else H
        assembled = self._H(corner)(corner.data, -left_times(passed_on, self.inner_point(x).A))
        return assembled if corner is H else H.between(self._own_variables.T, self._own_variables, assembled)

    def _hessian_terms(self, H: Sparse) -> Assembly:
        n = self.inner.size
        border = Terms(np.arange(n), np.full(n, n), H.nnz + np.arange(n), np.ones(n))
        return Assembly([Terms.of(H), border, border.transposed()], (self.size, self.size), H.nnz + n)

    def lift(self, point: Point, margin: float) -> Point:
        return Point(self, np.append(point.x, 1 + margin))
