"""The linear system of every Newton-type step, for a SpectralMap V:

    H dx − G' dy − A' dz = a
    G dx + σ dy          = b
    dz = V (c − A dx)

It is condensed onto dx in general, and onto dy when the variables are the matrix entries themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from nsdp.cones import Cone, SpectralMap
from nsdp.cones.gram import Gram
from nsdp.cones.scaling import NesterovTodd
from nsdp.core.arrays import Array, Sparse, diagonal, is_diagonal, left_times, norm
from nsdp.linalg.factor import Solve, factor, factor_semidefinite

Direction = tuple[Array, Array, Array]
Solver = Callable[[Array, Array, Array], Direction]


class Condensed:
    """H + A'VA, bordered by G. It is assembled once and can be factored with several shifts."""

    def __init__(
        self,
        gram: Gram,
        H: Sparse | None,
        G: Sparse,
        A: Sparse,
        V: SpectralMap,
        sigma: Array | float,
        added: Array | None = None,
    ) -> None:
        self._A, self._V, self._equalities = A, V, G.shape[0]
        self.cone_size = A.shape[0]
        self.matrix = gram(V)
        if H is not None:
            self.matrix = self.matrix + (H.toarray() if gram.dense else H)
        if added is not None:
            self.matrix = self.matrix + (np.diag(added) if gram.dense else diagonal(added))
        self._border, self._corner = G, np.full(G.shape[0], sigma)
        if not gram.dense and (long_rows := gram.long_rows(V)).shape[0]:
            self._border = sp.vstack([G, long_rows], format="csr")
            self._corner = np.concatenate([self._corner, np.ones(long_rows.shape[0])])

    def solver(self, shift: Array | float = 0.0) -> Solver | None:
        """None if the inertia shows that H + diag(shift) leaves the step's model nonconvex."""
        solve = factor(self.matrix, self._border, self._corner, shift)
        return None if solve is None else self.expand(self._without_long_rows(solve))

    def convex_factor(self) -> Solve:
        """A solver for (dx, −dy) alone."""
        return self._without_long_rows(factor_semidefinite(self.matrix, self._border, self._corner))

    def _without_long_rows(self, solve: Solve) -> Solve:
        if not len(padding := np.zeros(len(self._corner) - self._equalities)):
            return solve
        return lambda right: solve(np.concatenate([right, padding]))[: len(right)]

    def correction(self, b: Array, c: Array) -> Array:
        """dx alone, for a = 0."""
        top = left_times(self._V(c), self._A)
        return self.convex_factor()(np.concatenate([top, b]))[: len(top)]

    def expand(self, solve: Solve) -> Solver:
        def solver(a: Array, b: Array, c: Array) -> Direction:
            top = a + left_times(self._V(c), self._A) if c.any() else a
            both = solve(np.concatenate([top, b]))
            return both[: len(a)], -both[len(a) :], self._V(c - self._A @ both[: len(a)])

        return solver


@dataclass(frozen=True)
class MatrixVariables:
    """The case where A is a scaled permutation and H is h I on each block, in terms of u = A x."""

    inverse: Sparse  # A⁻¹
    curvature: Array  # h for each block

    @classmethod
    def detect(cls, cone: Cone, H: Sparse, A: Sparse) -> "MatrixVariables | None":
        n = A.shape[1]
        if A.shape[0] != n or (np.diff(A.indptr) != 1).any() or not A.data.all() or not is_diagonal(H):
            return None
        if not np.bincount(A.indices, minlength=n).all():
            return None
        entries = H.diagonal()[A.indices] / A.data**2
        curvature = entries[cone.starts[:-1]]
        if (curvature < 0).any() or not np.allclose(entries, curvature[cone.block_of], rtol=1e-12, atol=0):
            return None
        return cls(Sparse(Sparse((1 / A.data, A.indices, A.indptr), shape=A.shape).T), curvature)


class ConvexSystem:
    """Solvers for one convex (H, G, A) and changing scalings, with iterative refinement."""

    def __init__(self, cone: Cone, H: Sparse, G: Sparse, A: Sparse) -> None:
        self.cone, self.H, self.G, self.A = cone, H, G, A
        self._Gt, self._At = G.T, A.T
        self._variables = MatrixVariables.detect(cone, H, A)
        self.on_multipliers = self._variables is not None
        if self._variables is None:
            self._gram = Gram(cone, A)
        else:
            self._B = Sparse((G @ self._variables.inverse).T)
            self._gram = Gram(cone, self._B)

    def solver(self, scaling: NesterovTodd, sigma: float, allowed: float = 0.0) -> Callable[..., Direction]:
        """Its fourth argument d adds to the last equation: dz = V (c − A dx) + d. `allowed` is a harmless defect."""
        V = scaling.operator(sigma, orthogonal=self.on_multipliers)
        if self._variables is None:
            condensed = Condensed(self._gram, self.H, self.G, self.A, V, sigma)
            solve = condensed.expand(condensed.convex_factor())
        else:
            solve = self._dual_solver(self._variables, V, sigma)

        def defect(a: Array, b: Array, step: Direction) -> tuple[Array, Array]:
            dx, dy, dz = step
            return a - self.H @ dx + self._Gt @ dy + self._At @ dz, b - self.G @ dx - sigma * dy

        def refined(a: Array, b: Array, c: Array, d: Array) -> Direction:
            dx, dy, dz = solve(a + self._At @ d, b, c)
            step = dx, dy, dz + d
            top, bottom = defect(a, b, step)
            for _ in range(3):
                size = norm(top) + norm(bottom)
                if size <= 1e-3 * min(norm(a), norm(b) if len(b) else np.inf) + allowed + 1e-14:
                    break
                fix = solve(top, bottom, np.zeros(len(c)))
                better = (step[0] + fix[0], step[1] + fix[1], step[2] + fix[2])
                top, bottom = defect(a, b, better)
                remainder = norm(top) + norm(bottom)
                if remainder < size:
                    step = better
                if not remainder < size / 4:
                    break
            return step

        return refined

    def _dual_solver(self, variables: MatrixVariables, V: SpectralMap, sigma: float) -> Solver:
        cone, B, Bt, inverse_t = self.cone, self._B, self._B.T, variables.inverse.T
        h = [variables.curvature[group.blocks, None, None] for group in cone.groups]
        kernels = None
        if V.kernels is not None and not variables.curvature.any():
            roots = [1 / np.sqrt(np.diagonal(weights, 0, 1, 2)) for weights in V.weights]
            kernels = [(basis * root[:, None, :]) @ basis.mT for basis, root in zip(V.bases, roots)]
        resolvent = SpectralMap(cone, V.bases, [1 / (level + D) for level, D in zip(h, V.weights)], kernels)
        damped = SpectralMap(cone, V.bases, [D / (level + D) for level, D in zip(h, V.weights)])
        m = B.shape[1]
        schur = Condensed(self._gram, None, Sparse((0, m)), B, resolvent, 0.0, np.full(m, sigma))
        solve = schur.convex_factor()
        entry_curvature = variables.curvature[cone.block_of]

        def solver(a: Array, b: Array, c: Array) -> Direction:
            a = inverse_t @ a
            free = damped(c) if c.any() and entry_curvature.any() else c
            dy = solve(b - Bt @ (free + resolvent(a)))
            force = a + B @ dy
            u = free + resolvent(force)
            return variables.inverse @ u, dy, entry_curvature * u - force

        return solver
