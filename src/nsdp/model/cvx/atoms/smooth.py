"""CVXPY's smooth nonlinear atoms, as CasADi operations on Affine arguments."""

import functools
from collections.abc import Callable
from typing import Any

import casadi
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from nsdp.core.arrays import Array, Sparse, identity
from nsdp.core.errors import InputError
from nsdp.core.memory import require_memory
from nsdp.model.cvx.affine import Affine, positions, require_coefficients
from nsdp.model.cvx.atoms.linear import broadcast, reduction_targets, summed
from nsdp.model.cvx.program import Program, product

_BYTES_PER_SECOND_DERIVATIVE = 200  # CasADi's patterns and colourings, and SciPy's products
_EVERYWHERE: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(casadi, name) for name in ("exp", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "asinh")},
    "logistic": lambda u: casadi.if_else(u > 0, u + casadi.log1p(casadi.exp(-u)), casadi.log1p(casadi.exp(u))),
    "normcdf": lambda u: (1 + casadi.erf(u / np.sqrt(2))) / 2,
}


class SmoothAtoms:
    """`convex` says that the model is DCP, and so means CVXPY's own domain for a power such as x³."""

    def __init__(self, program: Program, convex: bool) -> None:
        self.program, self.convex = program, convex

    def apply(self, expression: Any, arguments: list[Affine]) -> Affine | None:
        """None for an atom that is not among these."""
        name = type(expression).__name__
        if name in _EVERYWHERE:
            return self.program.atom(_EVERYWHERE[name], arguments[0])
        if name in ("multiply", "DivExpression", "rel_entr", "kl_div"):
            arguments = [broadcast(new, old.shape, expression.shape) for new, old in zip(arguments, expression.args)]
        method = getattr(self, f"_{name.removesuffix('Approx').lower()}", None)
        return method(expression, *arguments) if method else None

    def log(self, u: Affine) -> Affine:
        if not u.terms:
            return Affine.constant(np.log(u.offset))
        self.program.domains.append(u)
        return self.program.atom(casadi.log, u)

    def _log(self, expression: Any, u: Affine) -> Affine:
        self._keep_nonnegative(expression, u)
        return self.log(u)

    def _log1p(self, expression: Any, u: Affine) -> Affine:
        return self._log(expression, u + Affine.constant(np.ones(u.size)))

    def _atanh(self, expression: Any, u: Affine) -> Affine:
        one = Affine.constant(np.ones(u.size))
        self.program.bound_domain(one - u, "atanh")
        return (self._log(expression, one + u) - self.log(one - u)) * 0.5

    def _entr(self, expression: Any, u: Affine) -> Affine:
        self._keep_nonnegative(expression, u)
        return -self.program.multiply(u, self.log(_one_where(_is_zero(u), u)))

    def _rel_entr(self, expression: Any, u: Affine, v: Affine) -> Affine:
        self._keep_nonnegative(expression, u)
        self._keep_nonnegative(expression, v, index=1)
        logarithms = self.log(_one_where(_is_zero(u), u)) - self.log(_one_where(_is_zero(u) & _is_zero(v), v))
        return self.program.multiply(u, logarithms)

    def _kl_div(self, expression: Any, u: Affine, v: Affine) -> Affine:
        return self._rel_entr(expression, u, v) - u + v

    def _xexp(self, expression: Any, u: Affine) -> Affine:
        return self.program.atom(lambda v: v * casadi.exp(v), self._on_half_line(expression, u) if self.convex else u)

    def _on_half_line(self, expression: Any, u: Affine) -> Affine:
        """CVXPY's meaning of x³ in a convex model: x ≥ 0 for an affine argument, and max(x, 0)³ for a convex one."""
        if not expression.args[0].is_affine() and not expression.args[0].is_nonneg():
            bound, self.program.relaxed = self.program.variable(np.abs(self.program.at_start(u)) + 1), True
            self.program.nonnegative(bound - u)
            u = bound
        self._keep_nonnegative(expression, u)
        return u

    def _keep_nonnegative(self, expression: Any, u: Affine, index: int = 0) -> None:
        """Bound the argument, unless it cannot be negative. A bound below a concave one can."""
        argument = expression.args[index]
        if u.terms and not (argument.is_nonneg() and (argument.is_convex() or not self.convex)):
            self.program.bound_domain(u, type(expression).__name__.removesuffix("Approx"))

    def _power(self, expression: Any, u: Affine) -> Affine:
        if expression.p.value is None:
            raise InputError("the exponent is a Parameter without a value")
        p = float(expression.p.value)
        if p in (0, 1, 2):
            return [Affine.constant(np.ones(u.size)), u][int(p)] if p < 2 else self.program.multiply(u, u)
        if p > 1 and self.convex and expression._domain():
            u = self._on_half_line(expression, u)
        elif p < 0 or not p.is_integer():
            self._keep_nonnegative(expression, u)
        if p < 0 or not p.is_integer():
            self.program.domains.append(u)
        if p < 0:
            return self.program.atom(lambda v: casadi.exp(p * casadi.log(v)), u)
        return self.program.atom(lambda v: v**p, u)

    def _multiply(self, expression: Any, u: Affine, v: Affine) -> Affine:
        return self.program.multiply(u, v)

    def _divexpression(self, expression: Any, u: Affine, v: Affine) -> Affine:
        if v.terms:
            return self.program.atom(lambda top, bottom: top / bottom, u, v)
        if not v.offset.all():
            raise InputError("division by zero")
        return u * (1 / v.offset)

    def _mulexpression(self, expression: Any, u: Affine, v: Affine) -> Affine | None:
        left, right = (argument.shape for argument in expression.args)
        if not left or not right:
            return self.program.multiply(u, v)
        if max(len(left), len(right)) > 2:
            return None
        return self.matrix_product(u, v, right[0])

    def matrix_product(self, u: Affine, v: Affine, inner: int) -> Affine:
        rows, columns = u.size // inner, v.size // inner
        if not u.terms:
            return left_product(Sparse(u.offset.reshape(rows, inner, order="F")), v)
        if not v.terms:
            return right_product(u, Sparse(v.offset.reshape(inner, columns, order="F")))
        if rows == columns == 1:
            return self.program.multiply(u, v).total()
        _require_second_derivatives(2 * rows * inner * columns, f"a product of {rows}×{inner} and {inner}×{columns}")

        def function(left: Any, right: Any) -> Any:
            return casadi.vec(casadi.reshape(left, rows, inner) @ casadi.reshape(right, inner, columns))

        return self.program.atom(function, u, v, size=rows * columns)

    def _kron(self, expression: Any, u: Affine, v: Affine) -> Affine:
        left, right = (np.atleast_2d(positions(argument.shape)) for argument in expression.args)
        spread = u.take(np.kron(left, np.ones_like(right))), v.take(np.kron(np.ones_like(left), right))
        return self.program.multiply(*spread)

    def _quadform(self, expression: Any, x: Affine, P: Affine) -> Affine:
        return self.program.multiply(x, self.matrix_product(P, x, x.size)).total()

    def _quad_over_lin(self, expression: Any, u: Affine, v: Affine) -> Affine:
        squares = summed(self.program.multiply(u, u), expression.args[0].shape, expression.axis)
        if not v.terms:
            return self._divexpression(expression, squares, v.spread(squares.size))
        self.program.domains.append(v)
        self.program.bound_domain(v, "quad_over_lin")
        # Through the logarithm, so that a negative denominator is undefined and not a way to a low value.
        return self.program.atom(
            lambda top, bottom: top * casadi.exp(-casadi.log(bottom)), squares, v.spread(squares.size)
        )

    def _log_sum_exp(self, expression: Any, u: Affine) -> Affine:
        return reduced(self.program, expression, u, casadi.logsumexp)

    def _prod(self, expression: Any, u: Affine) -> Affine:
        return reduced(self.program, expression, u, lambda v: functools.reduce(product, casadi.vertsplit(v)))

    def _geomean(self, expression: Any, u: Affine) -> Affine:
        weights = np.array(expression.p, dtype=float)
        places = expression._aligned_arg(cp.Constant(positions(expression.args[0].shape))).value  # a column per mean
        u = u.take(places)
        self._keep_nonnegative(expression, u)
        terms = self.log(u) * np.tile(weights / weights.sum(), expression.size)
        return self.program.atom(casadi.exp, summed(terms, (len(weights), expression.size), 0))


def reduced(program: Program, expression: Any, u: Affine, reduce: Callable[[Any], Any]) -> Affine:
    """`reduce` applied to the entries along the expression's axis."""
    grouped = u.take(np.argsort(reduction_targets(expression.args[0].shape, expression.axis), kind="stable"))
    length = u.size // expression.size
    _require_second_derivatives(u.size * length, f"{type(expression).__name__} of {length} entries")
    return program.atom(
        lambda v: casadi.vertcat(*map(reduce, casadi.vertsplit(v, length))), grouped, size=expression.size
    )


def _require_second_derivatives(count: int, atom: str) -> None:
    require_memory(_BYTES_PER_SECOND_DERIVATIVE * float(count), f"{atom}, with {count:,} second derivatives,")


def left_product(matrix: Sparse, v: Affine) -> Affine:
    return v.mapped(_kron(identity(v.size // matrix.shape[1]), matrix))


def right_product(u: Affine, matrix: Sparse) -> Affine:
    return u.mapped(_kron(Sparse(matrix.T), identity(u.size // matrix.shape[0])))


def _is_zero(vector: Affine) -> Array:
    return (vector.offset == 0) & ~vector.varies


def _one_where(zero: Array, vector: Affine) -> Affine:
    """0 log 0 is 0, so a logarithm's argument of zero is replaced where its factor is zero too."""
    return vector * (~zero).astype(float) + Affine.constant(zero) if zero.any() else vector


def _kron(left: Sparse, right: Sparse) -> Sparse:
    require_coefficients(left.nnz * right.nnz)
    return Sparse(sp.kron(left, right, format="csr"))
