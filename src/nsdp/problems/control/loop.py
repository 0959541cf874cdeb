"""A plant under the feedback u = F y, and its costs, computed without any matrix inequality."""

from functools import cached_property

import numpy as np
import scipy.linalg

from nsdp.core.arrays import Array, largest, norm
from nsdp.formats.plants import Plant
from nsdp.linalg.lyapunov import LyapunovInverse

_POLE_ROUNDING = 1e-15  # times the norm of A: a few units of the last place


def lyapunov(A: Array, Q: Array, sampled: bool = False) -> Array:
    """The P with A'P + PA + Q = 0, or with A'PA − P + Q = 0. SciPy's own solvers warn of poles close to the edge."""
    if sampled:
        inverse = np.linalg.inv(A + np.eye(len(A)))
        return lyapunov(np.eye(len(A)) - 2 * inverse, 2 * inverse.T @ Q @ inverse)
    return LyapunovInverse(np.asarray_chkfinite(A))(-Q[None])[0]


class ClosedLoop:
    """dx/dt = A x + B w, z = C x + D w, or the same in steps. Every cost is infinite unless the loop is stable."""

    def __init__(self, plant: Plant, F: Array) -> None:
        self.plant, self.K, self.sampled = plant, F @ plant.C, bool(plant.dt)
        self.A, self.B = plant.A + plant.B @ self.K, plant.B1 + plant.B @ F @ plant.D21
        self.C, self.D = plant.C1 + plant.D12 @ self.K, plant.D11 + plant.D12 @ F @ plant.D21
        self._feedthrough_terms = largest(plant.D11) + largest(plant.D12) * largest(F) * largest(plant.D21)

    @cached_property
    def poles(self) -> Array:
        return np.sort_complex(np.linalg.eigvals(self.A))

    @property
    def abscissa(self) -> float:
        """The rate at which the slowest mode grows; if the loop is sampled, per step."""
        if self.sampled:
            return float(np.log(max(np.abs(self.poles).max(), np.finfo(float).tiny)))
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
            return float(np.trace(self.lyapunov(self.lq_weight)))
        if kind == "hinf":
            return _hinf_norm(*self._in_continuous_time())
        if not self.sampled and largest(self.D) > 1e-8 * max(1.0, self._feedthrough_terms):
            return np.inf
        direct = norm(self.D) ** 2 if self.sampled else 0.0
        return float(np.trace(self.B.T @ self.lyapunov(self.C.T @ self.C) @ self.B)) + direct

    def lyapunov(self, weight: Array) -> Array:
        return lyapunov(self.A, weight, self.sampled)

    def _in_continuous_time(self) -> tuple[Array, Array, Array, Array]:
        """Tustin's map takes the unit circle to the imaginary axis, and so keeps the H∞ norm."""
        if not self.sampled:
            return self.A, self.B, self.C, self.D
        unit = np.eye(len(self.A))
        inverse = np.linalg.inv(self.A + unit)
        return unit - 2 * inverse, inverse @ self.B, 2 * self.C @ inverse, self.D - self.C @ inverse @ self.B


def _hinf_norm(A: Array, B: Array, C: Array, D: Array) -> float:
    """The level-set method: the Hamiltonian's imaginary eigenvalues are the frequencies with a given gain."""

    def gain(frequency: float) -> float:
        return float(np.linalg.norm(C @ np.linalg.solve(1j * frequency * np.eye(len(A)) - A, B) + D, 2))

    poles = np.linalg.eigvals(A)
    peak = max(float(np.linalg.norm(D, 2)), *map(gain, [0, *np.abs(poles), *np.abs(poles.imag)]))
    for _ in range(50 if peak else 0):
        level = peak * (1 + 1e-9)
        inverse = np.linalg.inv(level**2 * np.eye(D.shape[1]) - D.T @ D)
        corner = A + B @ inverse @ D.T @ C
        lower = C.T @ (np.eye(len(D)) + D @ inverse @ D.T) @ C
        eigenvalues = np.linalg.eigvals(np.block([[corner, B @ inverse @ B.T], [-lower, -corner.T]]))
        # Rounding moves eigenvalues off the axis, so all of them are tried.
        crossings = np.unique(np.append(np.abs(eigenvalues.imag), 0))
        higher = max(map(gain, [*crossings, *(crossings[1:] + crossings[:-1]) / 2]))
        if higher <= level:
            break
        peak = higher
    return peak
