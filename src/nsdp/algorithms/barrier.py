"""Primal-dual Newton steps on the barrier problem of a model, from a point inside its cone:

    minimise  f + μ Σ (tr X / 10 s − log det X) + ν ‖D g‖

The price on tr X, with s the block's size, keeps the barrier from driving a block far beyond that size. D scales the
equalities. A step meets their linearisation only as far as the penalty ρ pays for, which keeps it short where they are
inconsistent. Trial points are corrected for the constraints' curvature.
"""

from typing import NamedTuple

import numpy as np

from nsdp.cones import SpectralMap
from nsdp.cones.arc import square_root_arc
from nsdp.cones.gram import Gram
from nsdp.cones.scaling import NesterovTodd
from nsdp.core.arrays import Array, Sparse, diagonal, entry_rows, largest, largest_by, norm
from nsdp.core.clock import check_time
from nsdp.core.errors import EvaluationError
from nsdp.model.optimality import ROUNDING
from nsdp.model.point import Iterate, Point
from nsdp.subproblems.inertia import InertiaCorrection
from nsdp.subproblems.newton_system import Condensed, Solver

_TO_BOUNDARY = 0.95
_ALONG_ARC = 0.7
_PRICE = 0.1
_LEAST_DAMPING = 1e-13  # without it, rounding would pass for curvature in a flat direction
_LARGEST_REFACTORED = 700  # variables


class Report(NamedTuple):
    decrement: float  # the decrease that the step promised, in units of μ
    length: float
    regularisation: float
    inconsistent: bool  # the step leaves most of ‖D g‖ in place


class Barrier:
    """`scale` is the size of the objective, and `sizes` that of each block."""

    def __init__(self, point: Point, mu: float, scale: float, sizes: Array) -> None:
        cone, G = point.cone, point.G
        self.current = Iterate(point, np.zeros(len(point.g)), mu * cone.inverse(point.c))
        self.mu, self.rho, self._nu = mu, 10 * scale, 0.0
        self._sizes, self._damping = sizes, _LEAST_DAMPING
        terms = G.data * np.maximum(np.abs(point.x), 1)[G.indices]
        rows = np.maximum(largest_by(entry_rows(G), terms, len(point.g)), 0.1 * np.abs(point.g))
        self._rows = 1 / np.where(rows > 0, rows, 1)
        self._gram = Gram(cone, point.A) if point.model.affine else None
        self._correct = InertiaCorrection()
        self.set_mu(mu)

    def set_mu(self, mu: float) -> None:
        point, cone = self.current.point, self.current.point.cone
        # The price holds a free block at 10 s. One that is well beyond that is needed there, so s follows it.
        self._sizes = np.maximum(self._sizes, _PRICE / 2 * cone.block_sums(cone.identity * point.c) / cone.block_orders)
        self.mu, self._price = mu, _PRICE * cone.identity / self._sizes[cone.block_of]

    @property
    def meets_equalities(self) -> bool:
        return norm(self._rows * self.current.point.g) <= 1e-10

    def step(self) -> Report:
        check_time()
        point, y, z, mu = self.current.point, self.current.y, self.current.z, self.mu
        scaling = NesterovTodd(point.cone, point.c, z)
        centre, V = mu * scaling.inverse(), scaling.operator()
        violation = norm(self._rows * point.g)
        sigma = violation / self.rho / self._rows**2
        H, reach = point.hessian(y, z - mu * self._price), np.maximum(np.abs(point.x), 1)
        system = Condensed(self._gram or Gram(point.cone, point.A), H, point.G, point.A, V, sigma)
        fallback = max(largest(point.gradient * reach), mu) / reach**2
        solve, regularisation, downhill = self._correct(system, H, point.G, fallback, self._damping)

        gradient = point.gradient - (centre - mu * self._price) @ point.A
        dx, dy, dz = solve(y @ point.G - gradient if len(y) else -gradient, -point.g - sigma * y, 0 * z)
        if downhill is not None and abs(gradient @ downhill) < 1e-3 * (regularisation - 1e-3) * mu**0.5:
            dx = dx + 0.3 * mu**0.5 * downhill  # at a saddle, Newton's step alone would stay
        dz += centre - z
        slope, gain = float(gradient @ dx), 0.0
        if len(y) and (gain := violation - norm(self._rows * (point.g + point.G @ dx))) > 0:
            needed = max(1.5 * norm((y + dy) / self._rows), 1.2 * slope / gain, mu)
            self._nu = max(min(needed, self.rho), self._nu / 2)
        slope -= self._nu * gain

        trial, length, longest = self._search(dx, slope, scaling, solve, V, H)
        decrement = abs(slope) / mu if self._damping < 1e-3 else np.inf
        if length < 3e-3 * longest and longest * largest(dx / reach) > 1e-2:
            # The model had too little curvature to bound the step, as happens before the multipliers are known.
            self._damping = max(30 * self._damping, 0.1)
            return Report(np.inf, 0.0, regularisation, False)
        self._damping = max(self._damping / 10, _LEAST_DAMPING)
        dual_length = min(1.0, _TO_BOUNDARY * scaling.distance_to_boundary(scaling.scaled_dual(dz)))
        z = z + dual_length * dz
        if not point.model.affine and (regularisation > 1e-6 or min(length, dual_length) < 1):
            # Along a curved boundary the Hessian nearly cancels the barrier's curvature, if z fits the point.
            z = mu * trial.cone.inverse(trial.c)
        self.current = Iterate(trial, y + length * dy, z)
        if len(y) and length > 0.4:
            self.rho = max(self.rho, min(100 * norm(self.current.y / self._rows), 5 * self.rho))
        inconsistent = gain < violation / 2 and violation > 100 * ROUNDING * len(y) ** 0.5
        return Report(decrement, length, regularisation, inconsistent)

    def _merit(self, point: Point) -> float:
        if not point.finite:
            return np.inf
        barrier = float(self._price @ point.c) - point.log_determinant
        return point.f + self.mu * barrier + self._nu * norm(self._rows * point.g)

    def _search(
        self, dx: Array, slope: float, scaling: NesterovTodd, solve: Solver, V: SpectralMap, H: Sparse
    ) -> tuple[Point, float, float]:
        point = self.current.point
        start, dg, dc = self._merit(point), point.G @ dx, point.A @ dx
        if point.model.affine:
            bend, reach = 0 * dc, _TO_BOUNDARY * scaling.distance_to_boundary(scaling.scaled_slack(dc))
        else:
            bend, reach = square_root_arc(point.cone, point.c, dc)
            reach *= _ALONG_ARC
        length = longest = min(1.0, reach)
        terms = np.abs(self.current.z) @ (np.abs(point.c) + abs(point.A) @ np.abs(point.x))
        ceiling = start + 0.1 * ROUNDING * (abs(start) + abs(point.f) + terms + self._nu)
        while length > 1e-12:
            check_time()
            trial = point.moved(length * dx)
            value = self._merit(trial)
            for _ in range(0 if point.model.affine else 3):
                if value <= ceiling + 0.2 * length * slope or not trial.finite:
                    break
                # The second-order correction aims at the values on the arc.
                g, c = point.g + length * dg - trial.g, point.c + length * dc + length**2 * bend - trial.c
                corrected = trial.moved((_solver_at(trial, V, H) or solve)(0 * dx, g, c)[0])
                if (corrected_value := self._merit(corrected)) > value:
                    break
                trial, value = corrected, corrected_value
            if value <= ceiling + 1e-4 * length * min(slope, 0):
                return trial, length, longest
            length *= 0.5 if length > 0.05 * longest else 0.2
        return point, 0.0, longest


def _solver_at(trial: Point, V: SpectralMap, H: Sparse) -> Solver | None:
    """With the trial point's own Jacobian the corrections converge quadratically, for one more factorisation."""
    if len(trial.x) > _LARGEST_REFACTORED:
        return None
    try:
        damping = diagonal(np.abs(H.diagonal()))
        system = Condensed(Gram(trial.cone, trial.A), damping, trial.G, trial.A, V, 0.0)
        return system.expand(system.convex_factor())
    except (EvaluationError, np.linalg.LinAlgError):
        return None
