"""The Newton system condensed onto dx: H + A'VA, bordered by G. It is dense or sparse, as its pattern suggests."""

import contextlib
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from nsdp.cones.gram import Gram
from nsdp.core.arrays import Array, Sparse, dense_if_small, entry_rows
from nsdp.core.patterns import canonical
from nsdp.linalg.cost import LARGEST_DECOMPOSED
from nsdp.linalg.factor import Solve, factor
from nsdp.linalg.newton_system import Direction, Matrices, NewtonSystem, Restorer, least_shift
from nsdp.linalg.sparse_ldl import SparseLdl

_ROUNDING_SHIFTS = (1e-15, 10, 1e-6)  # relative to the diagonal: the least, its growth, and the most


class Condensed(NewtonSystem):
    """`matrix` is the corner H + A'VA."""

    restores_nearby = True

    def __init__(self) -> None:
        self._jacobian: Sparse | None = None
        self._ldl = SparseLdl()
        self._solve: Solve | None = None

    def assemble(self, matrices: Matrices) -> None:
        H, G, A, V, sigma = matrices
        if A is not self._jacobian:
            self._gram: Gram = Gram(V.cone, A, None if self._jacobian is None else self._gram)
            self._jacobian, self._for_products = A, dense_if_small(A)
        self.matrices = matrices._replace(A=self._for_products)
        self.matrix = self._gram(V)
        if H is not None and not self._gram.dense:
            self.matrix = self.matrix + H
        elif H is not None and H.nnz:
            self.matrix[entry_rows(canonical(H)), H.indices] += H.data
        self._border, self._corner = G, np.full(G.shape[0], sigma)
        if not self._gram.dense and (long_rows := self._gram.long_rows(V)).shape[0]:
            self._border = sp.vstack([G, long_rows], format="csr")
            self._corner = np.concatenate([self._corner, np.ones(long_rows.shape[0])])

    def factor(self, shift: Array | float = 0.0) -> bool:
        self._solve = factor(self.matrix, self._border, self._corner, shift, self._ldl)
        return self._solve is not None

    def factor_convex(self, shift: Array | float = 0.0) -> None:
        if not self.factor(shift):
            sizes = np.abs(self.matrix.diagonal() + shift)
            sizes = np.where(sizes > 0, sizes, 1.0)
            least_shift(lambda share: self.factor(shift + share * sizes), _ROUNDING_SHIFTS[0], *_ROUNDING_SHIFTS)

    def solve_primal(self, top: Array, b: Array) -> tuple[Array, Array]:
        """Return dx and dy alone. `top` is the first equation's right side with dz eliminated: a + A'V c."""
        assert self._solve is not None
        both = self._solve(np.concatenate([top, b, np.zeros(len(self._corner) - len(b))]))
        return both[: len(top)], -both[len(top) : len(top) + len(b)]

    def solve(self, a: Array, b: Array, c: Array) -> Direction:
        dx, dy = self.solve_primal(self.matrices.force(a, c), b)
        return dx, dy, self.matrices.dual_step(c, dx)

    @cached_property
    def _at_trial(self) -> "Condensed":
        return Condensed()

    def restorer_at(self, G: Sparse, A: Sparse) -> Restorer:
        H, system = self.matrices.H, self._at_trial
        if H is not None and A.shape[1] <= LARGEST_DECOMPOSED:
            with contextlib.suppress(np.linalg.LinAlgError):
                system.assemble(Matrices(None, G, A, self.matrices.V))
                system.factor_convex(np.abs(H.diagonal()))
                return system.restoring_step
        return self.restoring_step
