"""The Newton system of a model with a Lyapunov block, solved without forming it.

The step is written in new coordinates: u is the block's change, scaled so that the barrier's Hessian is I, and v holds
the few variables other than P. What is left of the system, E, is small beside I near the central path, so conjugate
gradients need few steps for u. The Schur complement on v is formed, and shows the inertia.
"""

import numpy as np

from nsdp.cones import smat, svec
from nsdp.core.arrays import Array, Sparse, identity
from nsdp.core.counting import count_factorisation
from nsdp.linalg.conjugate_gradients import conjugate_gradients
from nsdp.linalg.lyapunov_block import LyapunovBlock, LyapunovInverse
from nsdp.linalg.newton_system import Direction, Matrices, NewtonSystem

_ACCURACY = 1e-5  # of the conjugate gradients; the Schur complement and the decrement have the square of this error
_MOST_STEPS = 60


class LyapunovSystem(NewtonSystem):
    """There are no equalities. The Schur complement on v has the `curvatures` along its `axes`.

    `factor` raises LinAlgError if the matrix is not definite in P alone, which this structure cannot correct.
    """

    def __init__(self, block: LyapunovBlock) -> None:
        self._block = block

    def assemble(self, matrices: Matrices) -> None:
        self.matrices, block = matrices, self._block
        self._H, _, self._A, self._V, _ = matrices
        A, V = self._A, self._V
        self._others = np.setdiff1d(np.arange(A.shape[1]), block.variables)
        self._rest = np.delete(np.arange(A.shape[0]), block.rows)
        self._A_rest, self._inverse = A[self._rest], LyapunovInverse(block.coefficient(A))
        group = next(index for index, own in enumerate(V.cone.groups) if block.block in own.blocks)
        self._root = np.linalg.inv(V.bases[group][V.cone.groups[group].blocks == block.block][0]).T

        # The moves of each v that leave the block as it is.
        self._level = identity(A.shape[1])[self._others].toarray()
        self._level[:, block.variables] = -svec(self._inverse(smat((A @ self._level.T)[block.rows].T)))

    def factor(self, shift: Array | float = 0.0) -> bool:
        count_factorisation()
        self._shift = shift
        forces = self._remainder(self._level)
        coupling = self._pulled_back(forces)
        self._responses = self._solved(coupling)
        direct, through_u = self._level @ forces.T, coupling @ self._responses.T
        reduced = (direct - through_u + (direct - through_u).T) / 2
        sizes = np.abs(direct.diagonal()) + np.abs(through_u.diagonal())
        scale = np.where(sizes > 0, sizes, 1) ** -0.5
        self.curvatures, vectors = np.linalg.eigh(reduced * scale * scale[:, None])
        self.axes = vectors * scale[:, None]
        return bool((self.curvatures > 0).all())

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
        return self._shift * steps + (self._A_rest.T @ weighted.T + (0 if self._H is None else self._H @ steps.T)).T

    def _solved(self, right: Array) -> Array:
        """Conjugate gradients for I + E in u, on all rows at once."""

        def product(u: Array) -> Array:
            return u + self._pulled_back(self._remainder(self._pushed(u)))

        solution, is_definite = conjugate_gradients(product, right, _ACCURACY, limit=_MOST_STEPS)
        if not is_definite:
            raise np.linalg.LinAlgError("the Newton matrix is not positive definite in the matrix variable")
        return solution

    def along(self, v: Array) -> Array:
        """The step in which the other variables move by v, and P follows as well as it can."""
        return v @ self._level - self._pushed((v @ self._responses)[None])[0]

    def solve(self, a: Array, b: Array, c: Array) -> Direction:
        top = self.matrices.force(a, c)
        u = self._solved(right := self._pulled_back(top[None]))[0]
        v = self.axes @ ((self._level @ top - self._responses @ right[0]) @ self.axes / self.curvatures)
        dx = v @ self._level + self._pushed((u - v @ self._responses)[None])[0]
        return dx, b, self.matrices.dual_step(c, dx)


def restoring_step(block: LyapunovBlock, A: Sparse, c: Array) -> Array:
    """The change of P alone that changes the block by its part of c."""
    dx = np.zeros(A.shape[1])
    dx[block.variables] = svec(LyapunovInverse(block.coefficient(A))(smat(c[None, block.rows]))[0])
    return dx
