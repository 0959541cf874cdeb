"""The sizes of the objective and the blocks at a start, to which the barrier method's parameters are relative."""

import numpy as np

from nsdp.core.arrays import Array, entry_rows, largest_by
from nsdp.core.patterns import magnitudes
from nsdp.model.optimality import constraint_sizes
from nsdp.model.point import Point


def objective_variation(point: Point) -> float:
    """How much f changes if every variable changes by its own size, by 1, or by as much as it must."""
    reach = np.maximum(np.maximum(np.abs(point.x), 1), _needed_moves(point))
    curvature = abs(point.objective_hessian)
    return float(np.abs(point.gradient) @ reach + reach @ (curvature @ reach) / 2) or 1.0


def scaled_margins(point: Point) -> Array:
    """Each block's least eigenvalue, with its rows scaled to the size of their terms."""
    terms = magnitudes(point.A) @ np.maximum(np.abs(point.x), 1) + np.abs(point.c)
    return point.cone.smallest_eigenvalues(point.c / point.cone.congruence(np.where(terms > 0, terms, 1)))


def _needed_moves(point: Point) -> Array:
    """How far each variable would have to move to matter to the violated blocks, if no other block is in its way."""
    A, shortfalls = point.A_entries, -point.smallest_eigenvalues
    blocks = point.cone.block_of[entry_rows(A)]
    room = np.where(shortfalls > 0, shortfalls, block_sizes(point))
    effects = largest_by(A.indices, A.data / room[blocks], len(point.x))
    involved = largest_by(A.indices, A.data * (shortfalls > 0)[blocks], len(point.x)) > 0
    return involved / np.where(involved, effects, 1)


def block_sizes(point: Point) -> Array:
    sizes = constraint_sizes(point)[1]
    return np.where(sizes > 0, sizes, 1.0)
