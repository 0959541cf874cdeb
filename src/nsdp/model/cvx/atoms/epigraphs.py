"""CVXPY's nonsmooth convex and concave atoms, as new variables with smooth constraints.

A bound t ≥ h(u) can stand for a convex h only where the model gains from a smaller value. The translator
checks that before it comes here. Concave atoms are the mirror image. Each bound starts just above its atom's value.
"""

import math
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from nsdp.cones import Cone
from nsdp.cones.svec import smat_matrix
from nsdp.core.arrays import Array
from nsdp.core.errors import InputError
from nsdp.model.cvx.affine import Affine, positions, stack
from nsdp.model.cvx.atoms.linear import broadcast, reduction_targets, summed
from nsdp.model.cvx.program import Program

_SYMMETRY_NOISE = 1e-10  # of the largest entry; data that were computed are symmetric only to rounding
_START_MARGIN = 0.1  # relative to the value, so that the start is strictly feasible and has the atom's sign


def _bound_starting_above(program: Program, values: Array) -> Affine:
    return program.variable(values + _START_MARGIN * np.where(values == 0, 1, np.abs(values)))


def _matrices_at_start(program: Program, u: Affine, shape: tuple[int, ...]) -> Array:
    return program.at_start(u).reshape(shape, order="F")


def _above(program: Program, *lower: Affine) -> Affine:
    bound = _bound_starting_above(program, np.max([program.at_start(part) for part in lower], axis=0))
    program.nonnegative(stack([bound - part for part in lower]))
    return bound


def _absolute(program: Program, atom: Any, u: Affine) -> Affine:
    return _above(program, u, -u)


def _maximum(program: Program, atom: Any, *arguments: Affine) -> Affine:
    return _above(program, *(broadcast(new, old.shape, atom.shape) for new, old in zip(arguments, atom.args)))


def _largest(program: Program, atom: Any, *lower: Affine) -> Affine:
    targets, values = reduction_targets(atom.args[0].shape, atom.axis), np.full(atom.size, -np.inf)
    for part in lower:
        np.maximum.at(values, targets, program.at_start(part))
    bound = _bound_starting_above(program, values)
    program.nonnegative(stack([bound.take(targets) - part for part in lower]))
    return bound


def _two_norm(program: Program, atom: Any, u: Affine) -> Affine:
    """‖u‖ ≤ t as u_i² ≤ t s_i and Σ s_i ≤ t: 2×2 blocks, in place of one as large as u."""
    if atom.p != 2:
        raise InputError(f"the {atom.p}-norm is not supported; norms 1, 2, inf, 'fro' and 'nuc' are")
    shape, squares = atom.args[0].shape, program.at_start(u) ** 2
    targets = reduction_targets(shape, atom.axis)
    bound = _bound_starting_above(program, np.sqrt(np.bincount(targets, squares)))
    t = program.at_start(bound)
    spare = (t - np.bincount(targets, squares) / t) * atom.size / u.size
    shares = program.variable(squares / t[targets] + spare[targets] / 2)
    entries = stack([bound.take(targets), u, u, shares])
    program.semidefinite(entries.take(np.arange(entries.size).reshape(4, -1)), 2)
    program.nonnegative(bound - summed(shares, shape, atom.axis))
    return bound


def _huber(program: Program, atom: Any, u: Affine) -> Affine:
    if atom.M.value is None:
        raise InputError("huber's M is a Parameter without a value")
    inner = program.variable(np.zeros(u.size))
    return program.multiply(inner, inner) + _absolute(program, atom, u - inner) * (2 * float(atom.M.value))


def _times_identity(scalar: Affine, order: int) -> Affine:
    return scalar.spread(order**2) * np.eye(order).ravel()


def _symmetric_variable(program: Program, order: int) -> Affine:
    return program.variable(Cone(orders=[order]).identity).mapped(smat_matrix(order))


def _bordered(program: Program, top: Affine, side: Affine, bottom: Affine) -> None:
    """[[top, side], [side', bottom]] ⪰ 0."""
    rows, columns = math.isqrt(top.size), math.isqrt(bottom.size)
    beside = top.size + positions((rows, columns))
    places = np.block([[positions((rows, rows)), beside], [beside.T, top.size + side.size + positions((columns,) * 2)]])
    program.semidefinite(stack([top, side, bottom]).take(places), rows + columns)


def _trace(matrix: Affine) -> Affine:
    return matrix.take(positions((math.isqrt(matrix.size),) * 2).diagonal()).total()


def _lambda_max(program: Program, atom: Any, u: Affine) -> Affine:
    shape = atom.args[0].shape
    matrices, order = _matrices_at_start(program, u, shape), shape[-1]
    bound = _bound_starting_above(program, np.ravel(np.linalg.eigvalsh(matrices + matrices.mT)[..., -1] / 2, "F"))
    diagonals = bound.take(np.repeat(np.arange(atom.size), order**2)) * np.tile(np.eye(order).ravel(), atom.size)
    program.semidefinite(diagonals - u.take(_one_after_another(shape)), order)
    return bound


def _one_after_another(shape: tuple[int, ...]) -> Array:
    """The places of a batch's entries, as (order, order, count)."""
    return np.moveaxis(positions(shape).reshape(-1, *shape[-2:], order="F"), 0, -1)


def _sigma_max(program: Program, atom: Any, u: Affine) -> Affine:
    rows, columns = atom.args[0].shape
    bound = _bound_starting_above(program, np.linalg.svdvals(_matrices_at_start(program, u, (rows, columns)))[:1])
    _bordered(program, _times_identity(bound, rows), u, _times_identity(bound, columns))
    return bound


def _nuclear_norm(program: Program, atom: Any, u: Affine) -> Affine:
    top, bottom = (_symmetric_variable(program, order) for order in atom.args[0].shape)
    _bordered(program, top, u, bottom)
    return (_trace(top) + _trace(bottom)) * 0.5


def _matrix_fraction(program: Program, atom: Any, u: Affine, P: Affine) -> Affine:
    bound = _symmetric_variable(program, u.size // atom.args[1].shape[0])
    _bordered(program, P, u, bound)
    return _trace(bound)


def _log_det(program: Program, atom: Any, u: Affine) -> Affine:
    """det X ≥ Π L_ii for a lower triangular L with [[X, L], [L', diag(L)]] ⪰ 0."""
    order = atom.args[0].shape[0]
    lower = np.tril(np.ones((order, order))).ravel(order="F")
    unit = np.eye(order).ravel()
    factor = program.variable(0.5 * unit[lower == 1]).take(np.cumsum(lower) - 1) * lower
    _bordered(program, u, factor, factor * unit)
    pivots = factor.take(np.flatnonzero(unit))
    program.domains.append(pivots)
    return program.atom(casadi.log, pivots).total()


def _keep_symmetric(program: Program, matrix: Affine, shape: tuple[int, ...]) -> None:
    """CVXPY's own reductions add these equalities. A product such as A'P + PA is left to its author."""
    if any(symbol not in program.starts for symbol in matrix.terms):
        return
    places, (rows, columns) = _one_after_another(shape), np.triu_indices(shape[-1], 1)
    gaps = matrix.take(places[rows, columns]) - matrix.take(places[columns, rows])
    noise = _SYMMETRY_NOISE * (matrix.weights + np.abs(matrix.offset)).max()
    if len(uneven := np.flatnonzero(gaps.weights + np.abs(gaps.offset) > noise)):
        program.zero(gaps.take(uneven), f"the symmetry of a matrix in {program.context}", (len(uneven),))


def epigraph(program: Program, atom: Any, arguments: list[Affine]) -> Affine:
    name = type(atom).__name__
    if name in ("lambda_max", "log_det", "MatrixFrac"):
        _keep_symmetric(program, arguments[-1], atom.args[-1].shape)
    return EPIGRAPHS[name](program, atom, *arguments)


EPIGRAPHS: dict[str, Callable[..., Affine]] = {
    "abs": _absolute,
    "maximum": _maximum,
    "minimum": lambda program, atom, *arguments: -_maximum(program, atom, *(-u for u in arguments)),
    "max": _largest,
    "min": lambda program, atom, u: -_largest(program, atom, -u),
    "norm1": lambda program, atom, u: summed(_absolute(program, atom, u), atom.args[0].shape, atom.axis),
    "norm_inf": lambda program, atom, u: _largest(program, atom, u, -u),
    "Pnorm": _two_norm,
    "PnormApprox": _two_norm,
    "huber": _huber,
    "lambda_max": _lambda_max,
    "sigma_max": _sigma_max,
    "normNuc": _nuclear_norm,
    "MatrixFrac": _matrix_fraction,
    "log_det": _log_det,
}
