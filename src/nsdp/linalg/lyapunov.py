"""Lyapunov equations, by the method of Bartels and Stewart."""

import numpy as np
import scipy.linalg

from nsdp.core.arrays import Array


class LyapunovInverse:
    """The inverse of P ↦ M'P + PM and its adjoint, on stacks of matrices."""

    def __init__(self, M: Array) -> None:
        self._triangle, self._basis = scipy.linalg.schur(M, check_finite=False)

    def __call__(self, stack: Array, adjoint: bool = False) -> Array:
        T, U, sides = self._triangle, self._basis, ("N", "T") if adjoint else ("T", "N")
        solutions = (scipy.linalg.lapack.dtrsyl(T, T, right.T, *sides) for right in U.T @ stack @ U)
        result = U @ np.array([X / scale for X, scale, _ in solutions]).reshape(stack.shape) @ U.T
        return (result + result.mT) / 2
