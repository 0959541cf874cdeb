"""The scaled optimality test behind `solved`. docs/results.md gives the formulas and their reasons."""

import numpy as np

from nsdp.core.arrays import Array, Sparse, entry_rows, largest, largest_by, norm
from nsdp.model.point import Iterate, Point

# A sum is known only to about this fraction of the size of its terms.
ROUNDING = 1e-14


def constraint_sizes(point: Point, least: float = 1.0) -> tuple[Array, Array]:
    """The size of the terms in each equality and in each block, with no variable counted as below `least`."""
    reach = np.maximum(np.abs(point.x), least)
    blocks = largest_by(point.cone.block_of, abs(point.A) @ reach + np.abs(point.c), point.cone.block_count)
    return abs(point.G) @ reach + np.abs(point.g), blocks


def infeasibility(point: Point, most_excused: float = 1e-3) -> float:
    """The worst violation beyond rounding: absolute, but relative for a constraint whose terms are below 1."""
    violations = np.concatenate([np.abs(point.g), np.maximum(-point.smallest_eigenvalues, 0)])
    if not violations.any():
        return 0.0
    excused = np.minimum(ROUNDING * np.concatenate(constraint_sizes(point, 0.0)), most_excused)
    # At a degenerate solution all the terms may vanish; the floor keeps the test within reach there.
    return largest(np.maximum(violations - excused, 0) / np.clip(np.concatenate(constraint_sizes(point)), 1e-6, 1))


class OptimalityTest:
    """The scaled error of iterates of the model to which `start` belongs."""

    def __init__(self, start: Point) -> None:
        model = start.model
        curvature = model.hessian(start.x, np.zeros(model.equalities), np.zeros(model.cone.size))
        self._start_variation = max(largest(start.gradient), largest(np.nan_to_num(curvature.data)))
        self._latest: tuple[Iterate, float] | None = None

    def objective_scale(self, point: Point) -> float:
        """|f|, unless a constant term inflates it, with a floor that shrinks with a small objective."""
        floor = min(1.0, max(self._start_variation, largest(point.gradient))) or 1.0
        return max(floor, min(abs(point.f), float(np.abs(point.gradient) @ np.abs(point.x))))

    def error(self, iterate: Iterate) -> float:
        if self._latest is None or self._latest[0] is not iterate:
            self._latest = iterate, float(np.max(self.parts(iterate)))
        return self._latest[1]

    def parts(self, iterate: Iterate) -> tuple[float, float, float]:
        """Infeasibility, stationarity and gap."""
        point, y, z = iterate.point, iterate.y, iterate.z
        scale = self.objective_scale(point)
        terms = np.abs(point.gradient) + abs(point.G).T @ np.abs(y) + abs(point.A).T @ np.abs(z)
        # Huge multipliers must not excuse a residual as large as the objective's gradient.
        noise = np.minimum(ROUNDING * terms, 1e-7 * max(largest(point.gradient), scale))
        slope = np.maximum(np.abs(iterate.lagrangian_gradient) - noise, 0)
        gap = np.abs(y * point.g).sum() + np.abs(point.cone.block_sums(z * point.c)).sum()
        return infeasibility(point), norm(slope * _reach(iterate, scale)) / scale, float(gap) / scale


def _reach(iterate: Iterate, scale: float) -> Array:
    """How far each variable may plausibly move: its size, or more if it has little effect on anything."""
    point = iterate.point
    effect = np.sqrt(np.abs(iterate.hessian.diagonal()) / scale)
    effect = np.maximum(effect, np.abs(point.gradient) / scale)
    for jacobian in (point.G, point.A):
        effect = np.maximum(effect, _relative_columns(jacobian))
    return np.maximum(np.abs(point.x), 1 / np.clip(effect, 1e-8, 1))


def _relative_columns(jacobian: Sparse) -> Array:
    rows = entry_rows(jacobian)
    row_sizes = largest_by(rows, jacobian.data, jacobian.shape[0])
    return largest_by(jacobian.indices, jacobian.data / np.maximum(row_sizes[rows], 1e-300), jacobian.shape[1])
