"""The linear system of every Newton-type step, for a SpectralMap V:

    (H + diag(shift)) dx − G' dy − A' dz = a
    G dx + σ dy                          = b
    dz                                   = V (c − A dx)

Each structure that it can have is a file here: `condensed` (dense or sparse), `on_multipliers`, `krylov`,
`truncated` and `matrix_free`. A method keeps one system for all its steps, so that its structure is analysed once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nsdp.cones import SpectralMap
from nsdp.core.arrays import Array, Sparse, left_times
from nsdp.core.clock import check_time
from nsdp.core.operators import Derivative

Direction = tuple[Array, Array, Array]  # dx (n,), dy (m,), dz (cone.size,)
Restorer = Callable[[Array, Array], Array]  # (dg, dc) → dx


class Matrices(NamedTuple):
    H: Derivative | None  # (n, n); None is zero
    G: Sparse  # (m, n)
    A: Derivative  # (cone.size, n)
    V: SpectralMap
    sigma: Array | float = 0.0

    def force(self, a: Array, c: Array) -> Array:
        """Return a + A'V c, the first equation's right side once dz is eliminated."""
        return a + left_times(self.V(c), self.A) if c.any() else a

    def dual_step(self, c: Array, dx: Array) -> Array:
        return self.V(c - self.A @ dx)


class NewtonSystem(ABC):
    """Call `assemble` at each point, then `factor` until it succeeds, then `solve` as often as needed."""

    matrices: Matrices
    restores_nearby = False  # whether `restoring_step` is as good as `restorer_at` for a trial point close by

    def assemble(self, matrices: Matrices) -> None:
        self.matrices = matrices

    @abstractmethod
    def factor(self, shift: Array | float = 0.0) -> bool:
        """Factor with this shift. Return False if the inertia shows that the step's model is not convex."""

    @abstractmethod
    def solve(self, a: Array, b: Array, c: Array) -> Direction:
        """Solve with the latest factorisation."""

    def restoring_step(self, dg: Array, dc: Array) -> Array:
        """A short step that changes g by dg and c by about dc, with the present factorisation."""
        return self.solve(np.zeros(self.matrices.A.shape[1]), dg, dc)[0]

    def restorer_at(self, G: Sparse, A: Derivative) -> Restorer:
        """Return `restoring_step` for a trial point with these Jacobians. Override it where refactoring is cheap."""
        return self.restoring_step

    @property
    def restores_exactly(self) -> bool:
        """Whether a second restoring step would add nothing."""
        return False

    @property
    def keeps_digits(self) -> bool:
        """Whether a step stays accurate when it shrinks the slacks by orders of magnitude."""
        return True

    def factor_convex(self) -> None:
        """Factor a system that only rounding or singularity keeps from being definite."""
        if not self.factor():
            raise np.linalg.LinAlgError("the Newton matrix is not positive semidefinite")


def least_shift(factor: Callable[[float], bool], first: float, least: float, growth: float, most: float) -> float:
    """Correct the inertia: try `first`, then `least` or more, growing by `growth`, until `factor` succeeds with it."""
    shift = first
    while not factor(shift):
        check_time()
        if not (shift := max(growth * shift, least)) <= most:
            raise np.linalg.LinAlgError("no shift makes the Newton matrix positive definite")
    return shift
