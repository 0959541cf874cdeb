"""A model whose constraints may be shifted, at a price."""

import numpy as np
import scipy.sparse as sp

from nsdp.cones import Cone
from nsdp.core.arrays import Array, Sparse, identity
from nsdp.model.base import Model
from nsdp.model.point import Iterate, Point

_WORTHWHILE_MARGIN = 0.1  # of the shift; dropped any sooner, it would leave the point jammed against the boundary


class Elastic(Model):
    """minimise  weight · f + penalty · Σ e  subject to  g − r + s = 0,  c + t E in the cone,  e = (t, r, s) ≥ 0

    The variables are (x, e), and the cone gains e's bounds as its first scalars. E is `shifts[b]` · I on block b.
    Without `equalities` there is no r or s. `reserve`, which starts as zero, is taken off c.
    """

    def __init__(self, inner: Model, shifts: Array, equalities: bool, weight: float, penalty: float = 1.0) -> None:
        self.inner, self.shifts, self.weight, self.penalty = inner, shifts, weight, penalty
        m, cone = inner.equalities, inner.cone
        self.extra = 1 + 2 * m * equalities
        self.affine = inner.affine
        super().__init__(np.zeros(inner.size + self.extra), m, Cone(self.extra + cone.scalars, cone.orders))
        self._E = cone.identity * shifts[cone.block_of]
        self._on_g = Sparse((m, self.extra))
        if self.extra > 1:
            self._on_g = sp.hstack([Sparse((m, 1)), -identity(m), identity(m)], format="csr")
        self._latest: Point | None = None
        self.reserve = np.zeros(cone.size)

    @classmethod
    def least_violation(cls, inner: Model) -> "Elastic":
        """The model whose least objective is the least violation ‖g‖₁ + [λ_max(−X)]₊."""
        return cls(inner, np.ones(inner.cone.block_count), equalities=True, weight=0.0)

    def inner_point(self, x: Array) -> Point:
        x = x[: self.inner.size]
        if self._latest is None or not np.array_equal(x, self._latest.x):
            self._latest = Point(self.inner, x)
        return self._latest

    def inner_iterate(self, iterate: Iterate) -> Iterate:
        return Iterate(self.inner_point(iterate.point.x), iterate.y, iterate.z[self.extra :], iterate.notes)

    def is_idle(self, point: Point) -> bool:
        """Whether x is strictly feasible without the shift, by a margin that is worth having."""
        inner = self.inner_point(point.x)
        margins = _WORTHWHILE_MARGIN * point.x[self.inner.size] * self.shifts
        return bool((inner.smallest_eigenvalues > margins).all())

    def values(self, x: Array) -> tuple[float, Array, Array]:
        point, e = self.inner_point(x), x[self.inner.size :]
        objective = self.weight * point.f + self.penalty * e.sum()
        return objective, point.g + self._on_g @ e, np.concatenate([e, point.c - self.reserve + e[0] * self._E])

    def derivatives(self, x: Array) -> tuple[Array, Sparse, Sparse]:
        point, n, bounds = self.inner_point(x), self.inner.size, np.arange(self.extra)
        G = sp.hstack([point.G, self._on_g], format="csr") if self.equalities else Sparse((0, self.size))
        # The rows of e's bounds and the column of t are spliced in by hand: SciPy's stacking would dominate a step.
        A, shifted = point.A, np.flatnonzero(self._E)
        ends = A.indptr[shifted + 1]
        data = np.concatenate([np.ones(self.extra), np.insert(A.data, ends, self._E[shifted])])
        indices = np.concatenate([n + bounds, np.insert(A.indices, ends, n)])
        pointers = np.concatenate([bounds, self.extra + A.indptr + np.append(0, np.cumsum(self._E != 0))])
        gradient = np.concatenate([self.weight * point.gradient, np.full(self.extra, self.penalty)])
        return gradient, G, Sparse((data, indices, pointers), shape=(self.cone.size, self.size))

    def hessian(self, x: Array, y: Array, z: Array, weight: float = 1.0) -> Sparse:
        H = self.inner.hessian(x[: self.inner.size], y, z[self.extra :], weight * self.weight)
        pointers = np.concatenate([H.indptr, np.full(self.extra, H.indptr[-1])])
        return Sparse((H.data, H.indices, pointers), shape=(self.size, self.size))

    def lift(self, point: Point, margin: float) -> Point:
        """The inner model's point with shifts that make it feasible by `margin`."""
        shifted = self.shifts > 0
        t = (-point.smallest_eigenvalues[shifted] / self.shifts[shifted]).max(initial=0)
        e = np.concatenate([[t], np.maximum(point.g, 0), np.maximum(-point.g, 0)])[: self.extra]
        self._latest = point
        return Point(self, np.concatenate([point.x, e + margin]))
