"""A model whose constraints may be shifted, at a price."""

import numpy as np
import scipy.sparse as sp

from nsdp.cones import Cone
from nsdp.core.arrays import Array, Sparse, identity
from nsdp.model.base import Model
from nsdp.model.point import Point


class Elastic(Model):
    """minimise  weight · f + penalty · Σ e   subject to  g − r + s = 0,  c + t I in the cone,  e = (t, r, s) ≥ 0

    The variables are (x, e), and the cone gains e's bounds as its first scalars. `groups` gives each block the
    number of its shift t, or −1 for none. Without `equalities` there is no r or s. With weight 0 and one t for
    all blocks, the least objective is the least violation ‖g‖₁ + [λ_max(−X)]₊.
    """

    def __init__(self, inner: Model, groups: Array, equalities: bool, weight: float, penalty: float = 1.0) -> None:
        self.inner, self.groups, self.weight, self.penalty = inner, groups, weight, penalty
        self.shifts = int(groups.max(initial=-1)) + 1
        m, cone = inner.equalities, inner.cone
        self.extra = self.shifts + 2 * m * equalities
        self.affine = inner.affine
        super().__init__(np.zeros(inner.size + self.extra), m, Cone(self.extra + cone.scalars, cone.orders))
        rows = np.flatnonzero((cone.identity == 1) & (groups[cone.block_of] >= 0))
        places = (rows, groups[cone.block_of[rows]])
        self._on_c = Sparse((np.ones(len(rows)), places), shape=(cone.size, self.extra))
        self._on_g = Sparse((m, self.extra))
        if equalities:
            self._on_g = sp.hstack([Sparse((m, self.shifts)), -identity(m), identity(m)], format="csr")
        self._bounds = sp.hstack([Sparse((self.extra, inner.size)), identity(self.extra)], format="csr")

    @classmethod
    def least_violation(cls, inner: Model) -> "Elastic":
        return cls(inner, np.zeros(inner.cone.block_count, dtype=int), equalities=True, weight=0.0)

    def values(self, x: Array) -> tuple[float, Array, Array]:
        x, e = np.split(x, [self.inner.size])
        f, g, c = self.inner.values(x)
        return (
            self.weight * f + self.penalty * e.sum(),
            g + self._on_g @ e,
            np.concatenate([e, c + self._on_c @ e]),
        )

    def derivatives(self, x: Array) -> tuple[Array, Sparse, Sparse]:
        gradient, G, A = self.inner.derivatives(x[: self.inner.size])
        G = sp.hstack([G, self._on_g], format="csr") if self.equalities else Sparse((0, self.size))
        A = sp.vstack([self._bounds, sp.hstack([A, self._on_c], format="csr")], format="csr")
        return np.concatenate([self.weight * gradient, np.full(self.extra, self.penalty)]), G, A

    def hessian(self, x: Array, y: Array, z: Array, weight: float = 1.0) -> Sparse:
        H = self.inner.hessian(x[: self.inner.size], y, z[self.extra :], weight * self.weight)
        pointers = np.concatenate([H.indptr, np.full(self.extra, H.indptr[-1])])
        return Sparse((H.data, H.indices, pointers), shape=(self.size, self.size))

    def lift(self, point: Point, margin: float) -> Point:
        """The inner model's point with shifts that make it feasible by `margin`."""
        shifted = self.groups >= 0
        t = np.zeros(self.shifts)
        np.maximum.at(t, self.groups[shifted], -point.smallest_eigenvalues[shifted])
        parts = [t] if self.extra == self.shifts else [t, np.maximum(point.g, 0), np.maximum(-point.g, 0)]
        e = np.concatenate(parts)
        return Point(self, np.concatenate([point.x, e + margin * (1 + e)]))
