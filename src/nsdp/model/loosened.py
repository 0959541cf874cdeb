"""A model in which symmetric matrix equalities are loosened to inequalities.

A Lyapunov or Riccati equation has no solution in the cone for most values of its other variables, and poles between
those that do. The inequality has an interior to move in, and an objective usually presses it back to an equation.
"""

import numpy as np
import scipy.sparse as sp

from nsdp.cones import Cone
from nsdp.cones.svec import smat_matrix
from nsdp.core.arrays import Array, Sparse, identity, largest, left_times
from nsdp.core.patterns import Assembly, ByPattern, Terms
from nsdp.model.base import Model
from nsdp.model.point import Iterate, Point

_ASYMMETRY = 1e-10  # of the largest entry is rounding


class Loosened(Model):
    """`chosen` maps g to the new blocks, which follow the model's own."""

    def __init__(self, inner: Model, chosen: Sparse, orders: list[int]) -> None:
        self.inner, self._chosen = inner, chosen
        self._kept = identity(inner.equalities)[np.bincount(chosen.indices, minlength=inner.equalities) == 0]
        super().__init__(inner.start, self._kept.shape[0], Cone(inner.cone.scalars, [*inner.cone.orders, *orders]))
        self._G, self._A = ByPattern(self._equality_terms), ByPattern(self._cone_terms)

    @classmethod
    def of(cls, start: Point) -> "Loosened | None":
        """Each curved symmetric equality keeps the side that x = 0 misses most, since the other is seldom binding."""
        model, random = start.model, np.random.default_rng(0)
        if not model.square_equalities:
            return None
        beside = start.moved(1e-3 * random.uniform(size=model.size))
        constant = np.nan_to_num(model.values(np.zeros(model.size))[1])
        parts, orders = [], []
        for first, order in model.square_equalities if beside.usable else ():
            rows = slice(first, first + order**2)
            matrix, to_svec = beside.g[rows].reshape(order, order), Sparse(smat_matrix(order).T)
            curved = (beside.G[rows] != start.G[rows]).nnz > 0
            if curved and largest(matrix - matrix.T) <= _ASYMMETRY * largest(matrix):
                sign = -1.0 if constant[rows].reshape(order, order).trace() >= 0 else 1.0
                parts.append(sign * to_svec @ identity(model.equalities)[rows])
                orders.append(order)
        return cls(model, sp.vstack(parts, format="csr"), orders) if parts else None

    def _inner_multipliers(self, y: Array, z: Array) -> tuple[Array, Array]:
        own, added = np.split(z, [self.inner.cone.size])
        return left_times(y, self._kept) + left_times(added, self._chosen), own

    def inner_iterate(self, iterate: Iterate) -> Iterate:
        point = Point(self.inner, iterate.point.x)
        return Iterate(point, *self._inner_multipliers(iterate.y, iterate.z), iterate.notes)

    def values(self, x: Array) -> tuple[float, Array, Array]:
        f, g, c = self.inner.values(x)
        return f, self._kept @ g, np.concatenate([c, self._chosen @ g])

    def derivatives(self, x: Array) -> tuple[Array, Sparse, Sparse]:
        gradient, G, A = self.inner.derivatives(x)
        return gradient, self._G(G)(G.data), self._A(A, G)(A.data, G.data)

    def _equality_terms(self, G: Sparse) -> Assembly:
        return Assembly([Terms.of(G).after(self._kept)], (self.equalities, self.size), G.nnz)

    def _cone_terms(self, A: Sparse, G: Sparse) -> Assembly:
        added = Terms.of(G, A.nnz).after(self._chosen).lowered(A.shape[0])
        return Assembly([Terms.of(A), added], (self.cone.size, self.size), A.nnz + G.nnz)

    def hessian(self, x: Array, y: Array, z: Array, weight: float = 1.0) -> Sparse:
        return self.inner.hessian(x, *self._inner_multipliers(y, z), weight)
