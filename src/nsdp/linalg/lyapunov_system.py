"""The Newton system of a model with a Lyapunov block, solved without forming it.

The step is written in new coordinates: u is the block's change, scaled so that the barrier's Hessian is I, and v holds
the few variables other than P. What is left of the system, E, is small beside I near the central path, so conjugate
gradients need few steps for u. The Schur complement on v is formed, and shows the inertia.
"""

from collections.abc import Callable

import numpy as np

from nsdp.cones import SpectralMap, smat, svec
from nsdp.core.arrays import Array, Sparse, identity, left_times
from nsdp.core.clock import check_time
from nsdp.linalg.lyapunov_block import LyapunovBlock, LyapunovInverse
from nsdp.linalg.newton_system import Direction, Solver

_ACCURACY = 1e-5  # of the conjugate gradients; the Schur complement and the decrement have the square of this error
_MOST_STEPS = 60


class LyapunovSystem:
    """For H + A'VA, with `added` on v's diagonal. `reduced` is the Schur complement, and `sizes` that of its terms."""

    def __init__(self, block: LyapunovBlock, H: Sparse, A: Sparse, V: SpectralMap, added: Array) -> None:
        self._block, self._H, self._A, self._V = block, H, A, V
        self._others = np.setdiff1d(np.arange(A.shape[1]), block.variables)
        self._rest = np.delete(np.arange(A.shape[0]), block.rows)
        self._A_rest, self._inverse = A[self._rest], LyapunovInverse(block.coefficient(A))
        group = next(index for index, own in enumerate(V.cone.groups) if block.block in own.blocks)
        self._root = np.linalg.inv(V.bases[group][V.cone.groups[group].blocks == block.block][0]).T

        # The moves of each v that leave the block as it is.
        self._level = identity(A.shape[1])[self._others].toarray()
        self._level[:, block.variables] = -svec(self._inverse(smat((A @ self._level.T)[block.rows].T)))
        forces = self._remainder(self._level)
        self._coupling = self._pulled_back(forces)
        self._responses = self._solved(self._coupling)
        direct, through_u = self._level @ forces.T + np.diag(added[self._others]), self._coupling @ self._responses.T
        self.reduced = (direct - through_u + (direct - through_u).T) / 2
        self.sizes = np.abs(direct.diagonal()) + np.abs(through_u.diagonal())

    def _pushed(self, u: Array) -> Array:
        """(k, t) → (k, n): the steps that change the block by u."""
        steps = np.zeros((len(u), self._A.shape[1]))
        steps[:, self._block.variables] = svec(self._inverse(self._root @ smat(u) @ self._root.T))
        return steps

    def _pulled_back(self, forces: Array) -> Array:
        """The adjoint of `_pushed`."""
        return svec(self._root.T @ self._inverse(smat(forces[:, self._block.variables]), adjoint=True) @ self._root)

    def _remainder(self, steps: Array) -> Array:
        """E, on each row."""
        changes = np.zeros((len(steps), self._A.shape[0]))
        changes[:, self._rest] = (self._A_rest @ steps.T).T
        weighted = np.array([self._V(change)[self._rest] for change in changes]).reshape(len(steps), len(self._rest))
        return (self._H @ steps.T + self._A_rest.T @ weighted.T).T

    def _solved(self, right: Array) -> Array:
        """Conjugate gradients for I + E in u, on all rows at once."""
        solution, residual, direction = np.zeros_like(right), right.copy(), right.copy()
        squares = (residual**2).sum(axis=1)
        wanted = _ACCURACY**2 * squares
        for _ in range(_MOST_STEPS):
            if not len(live := np.flatnonzero(squares > wanted)):
                break
            check_time()
            image = direction[live] + self._pulled_back(self._remainder(self._pushed(direction[live])))
            if not ((curvatures := (direction[live] * image).sum(axis=1)) > 0).all():
                raise np.linalg.LinAlgError("the Newton matrix is not positive definite in the matrix variable")
            lengths = (squares[live] / curvatures)[:, None]
            solution[live] += lengths * direction[live]
            residual[live] -= lengths * image
            before, squares[live] = squares[live], (residual[live] ** 2).sum(axis=1)
            direction[live] = residual[live] + (squares[live] / before)[:, None] * direction[live]
        return solution

    def along(self, v: Array) -> Array:
        """The step in which the other variables move by v, and P follows as well as it can."""
        return v @ self._level - self._pushed((v @ self._responses)[None])[0]

    def solver(self, solve_reduced: Callable[[Array], Array]) -> Solver:
        def solver(a: Array, b: Array, c: Array) -> Direction:
            top = a + left_times(self._V(c), self._A) if c.any() else a
            u = self._solved(right := self._pulled_back(top[None]))[0]
            v = solve_reduced(self._level @ top - self._responses @ right[0])
            dx = v @ self._level + self._pushed((u - v @ self._responses)[None])[0]
            return dx, b, self._V(c - self._A @ dx)

        return solver


def restoring_step(block: LyapunovBlock, A: Sparse, c: Array) -> Array:
    """The change of P alone that changes the block by its part of c."""
    dx = np.zeros(A.shape[1])
    dx[block.variables] = svec(LyapunovInverse(block.coefficient(A))(smat(c[None, block.rows]))[0])
    return dx
