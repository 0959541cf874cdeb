"""The augmented Lagrangian of a model, and its minimisation by the semismooth Newton method."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from nsdp.cones import SpectralMap, Spectrum
from nsdp.cones.gram import Gram
from nsdp.core.arrays import Array, Sparse, largest, norm
from nsdp.core.clock import check_time
from nsdp.linalg.conjugate_gradients import conjugate_gradients
from nsdp.linalg.cost import too_large_to_factor
from nsdp.linalg.newton_system import Condensed
from nsdp.model.point import Iterate, Point


class Augmented:
    """F(x; σ, y, z) = f + ½ σ (‖y − g/σ‖² + ‖[z − c/σ]₊‖²) at one point. The penalty is ρ = 1/σ."""

    def __init__(self, point: Point, sigma: float, y: Array, z: Array) -> None:
        self.point, self.sigma, self.y, self.z = point, sigma, y, z

    def at(self, point: Point) -> "Augmented":
        return Augmented(point, self.sigma, self.y, self.z)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.point.cone, self.z - self.point.c / self.sigma)

    @cached_property
    def estimate(self) -> Iterate:
        """The point with the first-order multiplier estimates. Its Lagrangian's gradient is ∇F."""
        return Iterate(self.point, self.y - self.point.g / self.sigma, self.spectrum.projection)

    @cached_property
    def value(self) -> float:
        if not self.point.finite:
            return np.inf
        y, z = self.estimate.y, self.estimate.z
        return self.point.f + self.sigma * float(y @ y + z @ z) / 2

    @property
    def gradient(self) -> Array:
        return self.estimate.lagrangian_gradient

    @property
    def rounding(self) -> float:
        """The uncertainty of `value`, which inherits that of the constraints times their multipliers."""
        point, estimate = self.point, self.estimate
        inherited = norm(estimate.z) * norm(point.c) + norm(estimate.y) * norm(point.x)
        return 4e-16 * (abs(point.f) + abs(self.value) + inherited)

    @property
    def gradient_sensitivity(self) -> float:
        """Roughly how much a relative error in x changes ∇F. It grows like 1/σ."""
        point = self.point
        return norm(point.x) * max(largest(point.G.data), largest(point.A.data)) ** 2 / self.sigma

    @property
    def infeasibility(self) -> tuple[float, float]:
        """‖g‖ and ‖c − [c − σ z]₊‖, by which both augmented Lagrangian methods steer their penalties."""
        return norm(self.point.g), self.sigma * norm(self.estimate.z - self.z)


def minimise(start: Augmented, tolerance: float, max_steps: int) -> tuple[Augmented, int]:
    """Newton steps until ‖∇F‖ ≤ tolerance or progress ends: the last point and the number of steps."""
    current, steps = start, 0
    path = newton_steps(start, tolerance)
    while steps < max_steps and norm(current.gradient) > tolerance and (following := next(path, None)):
        current, steps = following, steps + 1
    return current, steps


def newton_steps(current: Augmented, tolerance: float) -> Iterator[Augmented]:
    """Damped semismooth Newton iterates. They end when rounding hides both F's and ‖∇F‖'s decrease."""
    point = current.point
    matrix_free = too_large_to_factor(point.cone, point.A)
    gram, damping, unproductive = None, 1e-3, 0
    while unproductive < 3:
        check_time()
        point, gradient = current.point, current.gradient
        curvature = current.spectrum.projection_derivative().divided(current.sigma)
        # Levenberg–Marquardt damping: it vanishes with the gradient, and copes with singular Hessians.
        shift = damping * min(norm(gradient), 1e3)
        if matrix_free:
            direction = _iterative_direction(current, curvature, shift, tolerance)
        else:
            gram = gram if gram and point.model.affine else Gram(point.cone, point.A)
            direction = _factored_direction(current, gram, curvature, shift)
        slope, length = float(gradient @ direction), 1.0
        for _ in range(40):
            trial = current.at(point.moved(length * direction))
            if trial.value <= current.value + 1e-4 * length * slope + current.rounding:
                break
            length *= 0.5 if length > 0.1 else 0.2
        else:
            return
        damping = max(damping / 4, 1e-8) if length == 1 else min(damping * (2 if length > 0.2 else 10), 1e4)
        progress = trial.value < current.value - current.rounding or norm(trial.gradient) < 0.9 * norm(gradient)
        unproductive = 0 if progress else unproductive + 1
        current = trial
        yield current
        if current.value < -1e30:
            return


def _factored_direction(current: Augmented, gram: Gram, curvature: SpectralMap, shift: float) -> Array:
    point, hessian = current.point, current.estimate.hessian
    system = Condensed(gram, hessian, point.G, point.A, curvature, current.sigma)
    floor = max(1e-15 * largest(system.matrix.diagonal()), 1e-4 * largest(hessian.data), 1e-14)
    for _ in range(60):
        if solve := system.solver(shift):
            return solve(-current.gradient, 0 * point.g, 0 * point.c)[0]
        shift = max(4 * shift, floor)
    raise np.linalg.LinAlgError("no shift makes the augmented Lagrangian's Hessian positive definite")


def _iterative_direction(current: Augmented, curvature: SpectralMap, shift: float, tolerance: float) -> Array:
    H, G, A = current.estimate.hessian, current.point.G, current.point.A
    Gt, At = Sparse(G.T) / current.sigma, A.T

    def product(vector: Array) -> Array:
        return H @ vector + shift * vector + Gt @ (G @ vector) + At @ curvature(A @ vector)

    scale = np.abs(H.diagonal()) + shift + G.power(2).sum(axis=0) / current.sigma
    scale += A.power(2).T @ curvature.approximate_diagonal()
    size = norm(current.gradient)
    return conjugate_gradients(product, -current.gradient, scale, max(0.05 * size, 0.5 * tolerance))
