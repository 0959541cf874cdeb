"""The terms that keep the barrier from driving the iterate outwards, where −log det X falls without bound:

    Σ (X_ii / s_i)  +  ⟨T, X⟩  +  κ Σ log √(1 + x_j²)

The first is a price on each diagonal entry, so that X cannot grow for free. s_i tracks that entry's magnitude. The tilt
T is random, and fades with μ. The last term prefers the smaller of two equally good points, and so keeps a bilinear
model off the plateaus at high gain. The barrier problem has all three times μ.
"""

import numpy as np

from nsdp.cones import Cone, Spectrum
from nsdp.core.arrays import Array, largest
from nsdp.core.patterns import magnitudes
from nsdp.model.point import Point

FREE_GROWTH = 10  # times its size is where the price holds an affine row that could grow for free; a curved one, 1
NEEDED = 2  # times that is where only the problem itself takes a row, so its size then follows
PULL = 0.5  # κ; of the order of what a variable's growth gains in log det X
PULLED_PER_ROW = 2  # variables; with more, κ is less, so that the pull adds no more to the gap than the barrier does
FADING = 0.5  # the power of μ's fall by which the tilt falls, so that it outlasts the first few values of μ
SPREAD = 1e3  # of the tilt's eigenvalues; the centre is then all but on a face of the cone


class Confinement:
    """`sizes` and `tilt` are elements of the cone. Only a `tight` one has curved rows and the last term."""

    def __init__(self, point: Point, sizes: Array, tilt: Array, curved: Array, tight: bool) -> None:
        cone, self.tilt = point.cone, tilt
        self._curved = curved & tight
        self.sizes, self._growth = sizes, np.where(self._curved, 1.0, FREE_GROWTH)
        self.pulls = np.full(len(point.x), tight * PULL * min(1, PULLED_PER_ROW * cone.degree / len(point.x)))
        self.pulls[point.model.structure.overlaps] = 0  # a pull would make the cliques' multipliers disagree
        self.follow(point)

    def follow(self, point: Point) -> None:
        """A curved row's size also falls with its terms: a product can be far smaller than its start suggested."""
        cone, entries = point.cone, np.abs(point.c)
        # Without the factor, a row that the tilt holds down would lower its own size, step after step.
        terms = (1 + largest(self.tilt)) * (magnitudes(point.A) @ np.abs(point.x) + entries)
        self.sizes = np.where(self._curved, np.minimum(self.sizes, terms), self.sizes)
        self.sizes = np.maximum(self.sizes, entries / (NEEDED * self._growth))
        self.price = cone.identity / (self._growth * np.where(cone.identity, self.sizes, 1))
        if self.tilt.any():
            self.price += self.tilt / cone.congruence(self.sizes)

    def fade(self, fall: float) -> None:
        self.tilt = self.tilt * min(fall, 1) ** FADING

    def own_multipliers(self, point: Point, z: Array, mu: float) -> Array:
        """The barrier's z also pays the price, which need not vanish with μ where a row's terms vanish too."""
        return Spectrum(point.cone, z - mu * self.price).projection

    def value(self, point: Point) -> float:
        return float(self.price @ point.c + self.pulls @ np.log1p(point.x**2) / 2)

    def pull(self, point: Point) -> Array:
        """The last term's slope over x. That is also a convex bound on its curvature."""
        return self.pulls / (1 + point.x**2)


def uneven(cone: Cone, seed: int) -> Array:
    """An element of the cone with random eigenvectors, and eigenvalues from 1 / SPREAD to 1 in every block."""
    random = np.random.default_rng(seed)

    def eigenvalues(old: Array) -> Array:
        exponents = random.uniform(-1, 0, old.shape) if old.shape[1] == 1 else np.linspace(-1, 0, old.shape[1])
        return np.broadcast_to(SPREAD**exponents, old.shape)

    return Spectrum(cone, random.standard_normal(cone.size)).apply(eigenvalues)
