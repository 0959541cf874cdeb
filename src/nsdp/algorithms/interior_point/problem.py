"""The barrier problem:

    minimise  φ(x) = f(x) + μ (ψ(x) − log det X(x))  subject to  g(x) = 0                       (1)
    ψ(x) = ⟨C, X(x)⟩ + κ Σ log √(1 + x_j²)                                                      (2)

−log det X falls without bound as X grows, and the confinement ψ outweighs that. C = diag(1 / r) + T, where r_i follows
the size of X_ii, and the tilt T is random. The last term prefers the smaller of two equally good points, which keeps a
bilinear model off the plateaus at high gain.
"""

import numpy as np

from nsdp.cones import Cone, Spectrum
from nsdp.core.arrays import Array, largest, left_times
from nsdp.core.patterns import magnitudes
from nsdp.model.point import Iterate, Point

_AFFINE_ROOM = 10  # r_i is this many times the size of an affine row, and equal to that of a curved one
_OUTGROWN = 2  # ψ alone holds X_ii near r_i; if X_ii exceeds this many r_i, the problem needs that, and r_i is raised
_KAPPA = 0.5  # of the order of what a variable's growth gains in log det X


def random_tilt(cone: Cone, seed: int) -> Array:
    """Keep each block's top eigenvector of a random matrix. A tilt of rank one leads towards one face of the cone."""
    spectrum = Spectrum(cone, np.random.default_rng(seed).standard_normal(cone.size))
    return spectrum.apply(lambda values: values.clip(0, 1) * (values == values[:, -1:]))


class BarrierProblem:
    """`sizes` and `tilt` are elements of the cone, and `curved` marks its entries that are not affine in x."""

    def __init__(self, point: Point, mu: float, sizes: Array, tilt: Array, curved: Array, tight: bool) -> None:
        self.mu, self.sizes, self.tilt = mu, sizes, tilt
        self._curved = curved & tight
        # With many variables κ is less, so that its term adds no more to the gap than the barrier does.
        self.kappa = np.full(len(point.x), tight * min(_KAPPA, point.cone.degree / len(point.x)))
        self.kappa[point.model.structure.overlaps] = 0  # it would make the cliques' multipliers disagree
        self.resize(point)

    def set_mu(self, mu: float) -> None:
        """The tilt fades like √μ, so that it outlasts the first few values of μ."""
        self.tilt = self.tilt * min(mu / self.mu, 1) ** 0.5
        self.mu = mu

    def resize(self, point: Point) -> None:
        """Update C. A curved row's size may also fall, as a product can be far smaller than its start suggested."""
        cone, entries, room = point.cone, np.abs(point.c), np.where(self._curved, 1.0, _AFFINE_ROOM)
        # Without the first factor, a row that the tilt holds down would lower its size at every step.
        terms = (1 + largest(self.tilt)) * (magnitudes(point.A) @ np.abs(point.x) + entries)
        self.sizes = np.where(self._curved, np.minimum(self.sizes, terms), self.sizes)
        self.sizes = np.maximum(self.sizes, entries / (_OUTGROWN * room))
        self._C = cone.identity / (room * np.where(cone.identity, self.sizes, 1))
        if self.tilt.any():
            self._C += self.tilt / cone.congruence(self.sizes)

    def value(self, point: Point) -> float:
        confinement = float(self._C @ point.c + self.kappa @ np.log1p(point.x**2) / 2)
        return point.f + self.mu * (confinement - point.log_determinant)

    def gradient(self, point: Point, X_inverse: Array) -> Array:
        multipliers = self.mu * X_inverse - self.mu * self._C
        return point.gradient - left_times(multipliers, point.A) + self.pull(point) * point.x

    def pull(self, point: Point) -> Array:
        """μ κ / (1 + x²). Times x it is the gradient of φ's last term, and it bounds that term's curvature."""
        return self.mu * (self.kappa / (1 + point.x**2))

    def net_multipliers(self, iterate: Iterate) -> Array:
        """Z − μ C, which is what multiplies X in the Lagrangian of (1), and so estimates the model's multiplier."""
        return iterate.z - self.mu * self._C
