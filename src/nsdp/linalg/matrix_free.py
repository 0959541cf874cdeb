"""The Newton system solved by conjugate gradients, with products alone. Equalities need σ > 0."""

import numpy as np

from nsdp.core.arrays import Array, Sparse
from nsdp.linalg.conjugate_gradients import conjugate_gradients
from nsdp.linalg.newton_system import Direction, NewtonSystem


class MatrixFree(NewtonSystem):
    """`accuracy` is the relative residual at which a solve stops.

    The inertia is not known beforehand. A solve that meets negative curvature stops there, with a descent direction.
    """

    def __init__(self, accuracy: float) -> None:
        self.accuracy = accuracy

    def factor(self, shift: Array | float = 0.0) -> bool:
        H, G, A, V, sigma = self.matrices
        self._shift, self._Gt, self._At = shift, Sparse(G.T), A.T
        self._diagonal = (
            shift + self._Gt.power(2) @ (np.ones(G.shape[0]) / sigma) + (0 if H is None else abs(H.diagonal()))
        )
        self._diagonal += A.power(2).T @ V.approximate_diagonal()
        return True

    def solve(self, a: Array, b: Array, c: Array) -> Direction:
        H, G, A, V, sigma = self.matrices

        def product(rows: Array) -> Array:
            image = self._shift * (v := rows[0]) + self._Gt @ (G @ v / sigma) + self._At @ V(A @ v)
            return (image if H is None else image + H @ v)[None]

        right = self.matrices.force(a, c) + self._Gt @ (b / sigma)
        dx = conjugate_gradients(product, right[None], self.accuracy, self._diagonal)[0][0]
        return dx, (b - G @ dx) / sigma, self.matrices.dual_step(c, dx)
