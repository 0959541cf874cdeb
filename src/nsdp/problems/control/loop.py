"""A plant under the feedback u = F y, and its costs, computed without any matrix inequality."""

from functools import cached_property

import numpy as np
import scipy.linalg

from nsdp.core.arrays import Array, largest
from nsdp.formats.plants import Plant

_POLE_ROUNDING = 1e-15  # times the norm of A: a few units of the last place


def lyapunov(A: Array, Q: Array) -> Array:
    """The P with A'P + PA + Q = 0. SciPy's wrapper of these two calls warns of poles close to the axis."""
    R, U = scipy.linalg.schur(A.T)
    Y, scale, _ = scipy.linalg.lapack.dtrsyl(R, R, U.T @ (-Q @ U), tranb="T")
    P = U @ (Y / scale) @ U.T
    return (P + P.T) / 2


class ClosedLoop:
    """dx/dt = A x + B w, z = C x + D w. Every cost is infinite unless the loop is stable."""

    def __init__(self, plant: Plant, F: Array) -> None:
        self.plant, self.K = plant, F @ plant.C
        self.A, self.B = plant.A + plant.B @ self.K, plant.B1 + plant.B @ F @ plant.D21
        self.C, self.D = plant.C1 + plant.D12 @ self.K, plant.D11 + plant.D12 @ F @ plant.D21
        self._feedthrough_terms = largest(plant.D11) + largest(plant.D12) * largest(F) * largest(plant.D21)

    @cached_property
    def poles(self) -> Array:
        return np.sort_complex(np.linalg.eigvals(self.A))

    @property
    def abscissa(self) -> float:
        return float(self.poles.real.max())

    @property
    def stable(self) -> bool:
        """A pole within rounding of the axis, such as an integrator that no gain reaches, is not stable."""
        return self.abscissa < -_POLE_ROUNDING * float(np.linalg.norm(scipy.linalg.matrix_balance(self.A)[0], 1))

    @property
    def lq_weight(self) -> Array:
        return np.eye(len(self.A)) + self.K.T @ self.K

    def cost(self, kind: str) -> float:
        """The LQ cost, the squared H2 norm or the H∞ norm."""
        if not self.stable:
            return np.inf
        if kind == "lq":
            return float(np.trace(lyapunov(self.A, self.lq_weight)))
        if kind == "hinf":
            return self._hinf_norm()
        if largest(self.D) > 1e-8 * max(1.0, self._feedthrough_terms):
            return np.inf
        return float(np.trace(self.B.T @ lyapunov(self.A, self.C.T @ self.C) @ self.B))

    def _gain(self, frequency: float) -> float:
        response = self.C @ np.linalg.solve(1j * frequency * np.eye(len(self.A)) - self.A, self.B) + self.D
        return float(np.linalg.norm(response, 2))

    def _hinf_norm(self) -> float:
        """The level-set method: the Hamiltonian's imaginary eigenvalues are the frequencies with a given gain."""
        A, B, C, D = self.A, self.B, self.C, self.D
        peak = max(float(np.linalg.norm(D, 2)), *map(self._gain, [0, *np.abs(self.poles), *np.abs(self.poles.imag)]))
        for _ in range(50 if peak else 0):
            level = peak * (1 + 1e-9)
            inverse = np.linalg.inv(level**2 * np.eye(D.shape[1]) - D.T @ D)
            corner = A + B @ inverse @ D.T @ C
            lower = C.T @ (np.eye(len(D)) + D @ inverse @ D.T) @ C
            eigenvalues = np.linalg.eigvals(np.block([[corner, B @ inverse @ B.T], [-lower, -corner.T]]))
            # Rounding moves eigenvalues off the axis, so all of them are tried.
            crossings = np.unique(np.append(np.abs(eigenvalues.imag), 0))
            higher = max(map(self._gain, [*crossings, *(crossings[1:] + crossings[:-1]) / 2]))
            if higher <= level:
                break
            peak = higher
        return peak
