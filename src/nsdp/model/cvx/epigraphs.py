"""CVXPY's nonsmooth convex and concave atoms, as new variables with smooth constraints.

A bound t ≥ h(u) can stand for a convex h only where the model gains from a smaller value. The translator
checks that before it comes here. Concave atoms are the mirror image.
"""

import math
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from nsdp.cones import Cone
from nsdp.cones.svec import smat_matrix
from nsdp.core.errors import InputError
from nsdp.model.cvx.affine import Affine, positions, stack
from nsdp.model.cvx.linear_atoms import broadcast, reduction_targets, summed
from nsdp.model.cvx.program import Constraint, Program


def _above(program: Program, *lower: Affine) -> Affine:
    bound = program.variable(np.ones(lower[0].size))
    program.nonnegative(stack([bound - part for part in lower]))
    return bound


def _absolute(program: Program, atom: Any, u: Affine) -> Affine:
    return _above(program, u, -u)


def _maximum(program: Program, atom: Any, *arguments: Affine) -> Affine:
    return _above(program, *(broadcast(new, old.shape, atom.shape) for new, old in zip(arguments, atom.args)))


def _largest(program: Program, atom: Any, *lower: Affine) -> Affine:
    bound = program.variable(np.ones(atom.size))
    spread = bound.take(reduction_targets(atom.args[0].shape, atom.axis))
    program.nonnegative(stack([spread - part for part in lower]))
    return bound


def _two_norm(program: Program, atom: Any, u: Affine) -> Affine:
    """‖u‖ ≤ t as u_i² ≤ t s_i and Σ s_i ≤ t: 2×2 blocks, in place of one as large as u."""
    if atom.p != 2:
        raise InputError(f"the {atom.p}-norm is not supported; norms 1, 2, inf, 'fro' and 'nuc' are")
    shape = atom.args[0].shape
    bound, shares = (
        program.variable(np.ones(atom.size)),
        program.variable(np.full(u.size, 0.5 * atom.size / u.size)),
    )
    entries = stack([bound.take(reduction_targets(shape, atom.axis)), u, u, shares])
    program.semidefinite(entries.take(np.arange(entries.size).reshape(4, -1)), 2)
    program.nonnegative(bound - summed(shares, shape, atom.axis))
    return bound


def _huber(program: Program, atom: Any, u: Affine) -> Affine:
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
    bound, order = program.variable(np.ones(1)), atom.args[0].shape[0]
    program.semidefinite(_times_identity(bound, order) - u, order)
    return bound


def _sigma_max(program: Program, atom: Any, u: Affine) -> Affine:
    bound, (rows, columns) = program.variable(np.ones(1)), atom.args[0].shape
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


def _keep_symmetric(program: Program, matrix: Affine) -> None:
    """CVXPY's own reductions add these equalities. A product such as A'P + PA is left to its author."""
    if any(symbol not in program.starts for symbol in matrix.terms):
        return
    places = positions((math.isqrt(matrix.size),) * 2)
    upper = np.triu_indices(len(places), 1)
    gaps = matrix.take(places[upper]) - matrix.take(places.T[upper])

    def sizes(rows: Affine) -> Any:
        return sum((abs(term).sum(axis=1) for term in rows.terms.values()), np.abs(rows.offset))

    if len(uneven := np.flatnonzero(sizes(gaps) > 1e-10 * sizes(matrix).max())):
        name = f"the symmetry of a matrix in {program.context}"
        program.equalities.append(Constraint(gaps.take(uneven), name, (len(uneven),)))


def epigraph(program: Program, atom: Any, arguments: list[Affine]) -> Affine:
    name = type(atom).__name__
    if name in ("lambda_max", "log_det", "MatrixFrac"):
        _keep_symmetric(program, arguments[-1])
    bound = EPIGRAPHS[name](program, atom, *arguments)
    if name in ("abs", "maximum", "max", "norm_inf") and atom.value is not None and np.isfinite(atom.value).all():
        # The bound is one new variable. It starts just above the atom's value at the user's start.
        (symbol,), value = bound.terms, np.ravel(atom.value, order="F")
        program.starts[symbol] = value + 0.01 * (1 + np.abs(value))
    return bound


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
