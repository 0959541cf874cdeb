"""Coordinates for a matrix variable, in which its part of the Newton matrix is near the identity.

`push` maps coordinates, (k, size), to steps in svec(P), and `pull` is its adjoint.
"""

import numpy as np
from scipy.linalg import lapack

from nsdp.cones import smat, svec, triangle
from nsdp.core.arrays import Array
from nsdp.linalg.krylov.pencil import Pencil
from nsdp.linalg.lyapunov import LyapunovInverse

_QR_BLOCK = 32
_WORST_MODES = 1e5  # the condition of M's eigenvectors; beyond it they span the null space too roughly


class Eigenbasis:
    """For bounds on P, each of which adds K ⊗ K to the Newton matrix. Near the central path their kernels K commute."""

    def __init__(self, kernels: list[Array], curvature: Array) -> None:
        """`curvature` is the Hessian's image of a random matrix with entries of size 1 in svec."""
        # Unlike factors keep the eigenvectors of an upper and a lower bound apart.
        self._basis = Q = np.linalg.eigh(sum(K / (-2) ** index for index, K in enumerate(kernels)))[1]
        diagonals = np.array([np.einsum("ij,ij->j", Q, K @ Q) for K in kernels])
        profile = np.sqrt(2 * np.mean((Q.T @ curvature @ Q) ** 2, axis=1))
        weights = diagonals.T @ diagonals + np.outer(profile, profile) / (profile.mean() or 1.0)
        self._scale = weights.take(triangle(len(Q)).flat) ** -0.5
        self.size = len(self._scale)

    def push(self, coordinates: Array) -> Array:
        return svec(self._basis @ smat(self._scale * coordinates) @ self._basis.T)

    def pull(self, forces: Array) -> Array:
        table, Q, pulled = triangle(len(self._basis)), self._basis, np.empty_like(forces)
        for force, result in zip(forces, pulled):
            if len(used := np.flatnonzero(force != 0)) < len(Q):  # as in the row of an equality
                factors = force[used] * table.weights[used] / 2
                left, right = Q[table.rows[used]] * factors[:, None], Q[table.columns[used]]
                result[:] = svec(np.vstack([left, right]).T @ np.vstack([right, left]))
            else:
                result[:] = svec(Q.T @ smat(force) @ Q)
        return pulled * self._scale


class Elimination:
    """For a block that is a Pencil in P. The coordinates are its change, scaled so that the barrier's Hessian is I.

    A border makes that change larger than P. The directions that P cannot produce are then projected out, as in
    Vandenberghe, Balakrishnan, Wallin, Hansson and Roh, "Interior-point algorithms for semidefinite programming
    problems derived from the KYP lemma".
    """

    def __init__(self, pencil: Pencil, root: Array) -> None:
        """The block's kernel is root · root'."""
        self._inverse, order = LyapunovInverse(pencil.M), len(pencil.M)
        rotation, triangular = np.linalg.qr((pencil.E @ root).T)
        self._root, self._unscale = root @ rotation, np.linalg.inv(triangular)
        self._corner = self._unscale[:order]
        self.size = len(triangle(len(triangular)).rows)
        self._unreachable = self._null_vectors(pencil)

    def _null_vectors(self, pencil: Pencil) -> Array:
        """An orthonormal basis of the scaled Z with M Z₁₁ + Z₁₁ M' + B Z₂₁ + Z₁₂ B' = 0. Z₂₂ is free."""
        if not (border := pencil.B.shape[1]):
            return np.zeros((0, self.size))
        last, table = self._unscale[-border:], triangle(border)
        halves = [last[table.rows, :, None] * last[table.columns, None, :]]
        poles, modes = np.linalg.eig(pencil.M)
        is_diagonalisable = np.linalg.cond(modes) < _WORST_MODES
        for b, row in zip(pencil.B.T, last):
            halves.append(self._by_modes(b, row, poles, modes) if is_diagonalisable else self._by_equations(b, row))
        vectors = np.vstack([svec(half + half.mT) for half in halves])
        # Twice as fast as SciPy's qr on so tall a matrix.
        reflectors, blocks, _ = lapack.dgeqrt(min(len(vectors), _QR_BLOCK), vectors.T, overwrite_a=1)
        return lapack.dgemqrt(reflectors, blocks, np.eye(*reflectors.shape, order="F"), overwrite_c=1)[0].T

    def _by_modes(self, b: Array, row: Array, poles: Array, modes: Array) -> Array:
        """For a column b of B: if M x = λ x and (M + λ) y = b, then Z₁₁ = x y' + y x' goes with Z₁₂ = −x."""
        responses = modes @ (np.linalg.solve(modes, b)[:, None] / np.add.outer(poles, poles))
        left, right = modes.T @ self._corner, responses.T @ self._corner - row
        left = np.where(poles.imag[:, None] < 0, 1j * left, left)  # the imaginary part, for the second of a pair
        return np.stack([left.real, left.imag], axis=2) @ np.stack([right.real, -right.imag], axis=1)

    def _by_equations(self, b: Array, row: Array) -> Array:
        """The same with each unit vector as Z₁₂, which takes a Lyapunov equation for each."""
        sources = np.eye(len(b))[:, :, None] * b
        corners = self._corner.T @ self._inverse(sources + sources.mT, adjoint=True) @ self._corner
        return corners / 2 - self._corner[:, :, None] * row

    def _reachable(self, coordinates: Array) -> Array:
        return coordinates - (coordinates @ self._unreachable.T) @ self._unreachable

    def push(self, coordinates: Array) -> Array:
        return svec(self._inverse(self._corner @ smat(self._reachable(coordinates)) @ self._corner.T))

    def pull(self, forces: Array) -> Array:
        return self._reachable(svec(self._corner.T @ self._inverse(smat(forces), adjoint=True) @ self._corner))

    def scaled(self, changes: Array) -> Array:
        """The coordinates nearest to changes of the block."""
        return svec(self._root.T @ smat(changes) @ self._root)

    def scaled_adjoint(self, coordinates: Array) -> Array:
        return svec(self._root @ smat(coordinates) @ self._root.T)
