"""Making a nonconvex Newton system convex, with as little change as its size allows.

A small dense matrix has its negative eigenvalues reflected, which leaves the step alone where the curvature is right.
They are measured against the barrier's own curvature, so that the units of the variables do not matter. Any other
matrix is shifted by a multiple of the diagonal that dominates the Hessian.
"""

import contextlib
from typing import NamedTuple

import numpy as np
import scipy.linalg

from nsdp.core.arrays import Array, Sparse
from nsdp.core.clock import check_time
from nsdp.subproblems.newton_system import Condensed, Solver

_LARGEST_REFLECTED = 700  # variables


class Corrected(NamedTuple):
    solve: Solver
    amount: float = 0.0  # of the correction: 1 is as large as the Hessian itself
    downhill: Array | None = None  # a direction whose curvature is −amount


class InertiaCorrection:
    """Call it for one system after another; it remembers the last shift."""

    def __init__(self) -> None:
        self._shift = 1e-4

    def __call__(self, system: Condensed, H: Sparse, G: Sparse, fallback: Array, damping: float) -> Corrected:
        """`fallback` is the curvature to assume for a variable that has none; `damping` times it is always added."""
        if solve := system.solver(damping * fallback):
            return Corrected(solve)
        sizes = np.abs(system.matrix.diagonal())
        sizes = np.maximum(sizes, 1e-6 * fallback) if H.nnz else sizes
        sizes = np.where(sizes > 0, sizes, fallback)
        dominant = abs(H) @ sizes**-0.5 * sizes**0.5
        if H.nnz and isinstance(system.matrix, np.ndarray) and len(sizes) <= _LARGEST_REFLECTED:
            with contextlib.suppress(np.linalg.LinAlgError):
                if reflected := _reflected(system, H.toarray(), G, sizes, dominant, damping * fallback):
                    return reflected
        metric = dominant + 1e-8 * sizes + fallback * (system.matrix.diagonal() == 0)
        self._shift = max(self._shift / 5, 1e-30)
        while (solve := system.solver(self._shift * metric + damping * fallback)) is None:
            check_time()
            self._shift = max(5 * self._shift, 1e-8)
            if self._shift > 1e20:
                raise np.linalg.LinAlgError("no shift corrects the Newton matrix's inertia")
        # Inverse iteration finds the direction that the shift has only just made convex.
        direction = np.random.default_rng(0).standard_normal(len(sizes)) / np.sqrt(metric)
        for _ in range(3):
            direction = solve(metric * direction, np.zeros(G.shape[0]), np.zeros(system.cone_size))[0]
            direction /= np.sqrt(direction @ (metric * direction)) or 1.0
        curvature = float(direction @ (system.matrix @ direction))
        return Corrected(solve, -curvature, direction) if curvature < 0 else Corrected(solve, self._shift)


def _reflected(system: Condensed, H: Array, G: Sparse, sizes: Array, dominant: Array, shift: Array) -> Corrected | None:
    original, scale = system.matrix, sizes**-0.5
    matrix = original * scale * scale[:, None]
    if G.shape[0]:  # only the curvature along the equalities counts
        rows = G.toarray() * scale
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        matrix += 1e3 * rows.T @ rows
    metric = matrix - H * scale * scale[:, None]
    metric[np.diag_indices(len(H))] += (np.abs(H.diagonal()) + 1e-2 * dominant) / sizes + 1e-13
    values, vectors = scipy.linalg.eigh(matrix, metric, check_finite=False)
    wanted = np.maximum(np.abs(values), np.clip(-0.3 * values[0], 1e-10, 0.3))
    changed = wanted > values
    images = metric @ vectors[:, changed] / scale[:, None]
    system.matrix = original + (images * (wanted - values)[changed]) @ images.T
    solve = system.solver(1e-14 * sizes + shift)
    system.matrix = original
    return None if solve is None else Corrected(solve, max(-values[0], 1e-10), scale * vectors[:, 0])
