"""A block that depends on a symmetric matrix variable P through M'P + PM, found from the Jacobian alone.

The map can be inverted in d³ operations, where factoring a Newton matrix in the entries of P takes d⁶.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from nsdp.cones import Cone, smat, svec
from nsdp.core.arrays import Array, Sparse, norm

_LEAST_ORDER = 25  # below it the dense factorisation is as fast
_OTHERS_PER_ROW = 0.5  # each other variable costs some twenty Lyapunov equations a step; more would outweigh the gain
_MOST_CANDIDATES = 4  # large blocks; each pair of them is probed
_MISMATCH = 1e-9  # relative, of the probe: anything more is not rounding


class LyapunovBlock(NamedTuple):
    block: int
    rows: slice  # of the cone's vector
    variables: Array  # svec(P)

    @classmethod
    def detect(cls, cone: Cone, A: Sparse) -> "LyapunovBlock | None":
        """P is known by a block of its own, as in P ⪰ 0."""
        large = np.flatnonzero(cone.block_orders >= _LEAST_ORDER).tolist()
        for own in large if len(large) <= _MOST_CANDIDATES else ():
            order, pointers = cone.block_orders[own], A.indptr[cone.starts[own] : cone.starts[own + 1] + 1]
            if (
                A.shape[1] - (len(pointers) - 1) > _OTHERS_PER_ROW * order
                or not np.isin(np.diff(pointers), (1, 2)).all()
            ):
                continue
            variables = np.minimum.reduceat(A.indices[: pointers[-1]], pointers[:-1])
            if len(np.unique(variables)) < len(variables):
                continue
            for block in (other for other in large if other != own and cone.block_orders[other] == order):
                found = cls(block, slice(*cone.starts[block : block + 2]), variables)
                if found.holds(A):
                    return found
        return None

    def _image(self, A: Sparse, P: Array) -> Array:
        x = np.zeros(A.shape[1])
        x[self.variables] = svec(P)
        return smat((A @ x)[self.rows])

    def coefficient(self, A: Sparse) -> Array:
        """M, from the images of two diagonal matrices."""
        ramp = np.arange(order := int(np.sqrt(2 * len(self.variables))), dtype=float)
        level, sloped = self._image(A, np.eye(order)), self._image(A, np.diag(ramp))
        M = (sloped - level * ramp) / (np.subtract.outer(ramp, ramp) + np.eye(order))
        np.fill_diagonal(M, level.diagonal() / 2)
        return M

    def holds(self, A: Sparse) -> bool:
        M, P = self.coefficient(A), smat(np.random.default_rng(0).standard_normal(len(self.variables)))
        return norm(self._image(A, P) - M.T @ P - P @ M) < _MISMATCH * norm(M) * norm(P)


class LyapunovInverse:
    """The inverse of P ↦ M'P + PM and its adjoint, on stacks of matrices, by the method of Bartels and Stewart."""

    def __init__(self, M: Array) -> None:
        self._triangle, self._basis = scipy.linalg.schur(M, check_finite=False)

    def __call__(self, stack: Array, adjoint: bool = False) -> Array:
        T, U, sides = self._triangle, self._basis, ("N", "T") if adjoint else ("T", "N")
        solutions = (scipy.linalg.lapack.dtrsyl(T, T, right.T, *sides) for right in U.T @ stack @ U)
        result = U @ np.array([X / scale for X, scale, _ in solutions]).reshape(stack.shape) @ U.T
        return (result + result.mT) / 2
