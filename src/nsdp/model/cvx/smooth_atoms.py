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
from nsdp.model.cvx.affine import Affine, positions
from nsdp.model.cvx.linear_atoms import broadcast, reduction_targets, summed
from nsdp.model.cvx.program import Program, product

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
        return self.log(u)

    def _log1p(self, expression: Any, u: Affine) -> Affine:
        return self.log(u + Affine.constant(np.ones(u.size)))

    def _atanh(self, expression: Any, u: Affine) -> Affine:
        one = Affine.constant(np.ones(u.size))
        return (self.log(one + u) - self.log(one - u)) * 0.5

    def _entr(self, expression: Any, u: Affine) -> Affine:
        self._keep_nonnegative(expression, u)
        return -self.program.multiply(u, self.log(_one_where_zero(u, u)))

    def _rel_entr(self, expression: Any, u: Affine, v: Affine) -> Affine:
        self._keep_nonnegative(expression, u)
        return self.program.multiply(u, self.log(_one_where_zero(u, u)) - self.log(_one_where_zero(v, u)))

    def _kl_div(self, expression: Any, u: Affine, v: Affine) -> Affine:
        return self._rel_entr(expression, u, v) - u + v

    def _xexp(self, expression: Any, u: Affine) -> Affine:
        if self.convex:
            self._keep_nonnegative(expression, u)
        return self.program.atom(lambda v: v * casadi.exp(v), u)

    def _keep_nonnegative(self, expression: Any, u: Affine) -> None:
        """A function that is finite on its domain's edge does not keep the iterates off it; a bound does."""
        if u.terms and not expression.args[0].is_nonneg():
            name = f"the domain of {type(expression).__name__} in {self.program.context}"
            self.program.nonnegative(u.take(np.flatnonzero(_varies(u))), name)

    def _power(self, expression: Any, u: Affine) -> Affine:
        if expression.p.value is None:
            raise InputError("the exponent is a Parameter without a value")
        p = float(expression.p.value)
        if p in (0, 1, 2):
            return [Affine.constant(np.ones(u.size)), u][int(p)] if p < 2 else self.program.multiply(u, u)
        if p < 0 or not p.is_integer():
            self.program.domains.append(u)
        if p < 0:
            return self.program.atom(lambda v: casadi.exp(p * casadi.log(v)), u)
        if not p.is_integer() or (self.convex and expression.domain):
            self._keep_nonnegative(expression, u)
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
            return v.mapped(_kron(identity(columns), Sparse(u.offset.reshape(rows, inner, order="F"))))
        if not v.terms:
            return u.mapped(_kron(Sparse(v.offset.reshape(columns, inner)), identity(rows)))
        if rows == columns == 1:
            return self.program.multiply(u, v).total()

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
        self.program.nonnegative(v, f"the domain of quad_over_lin in {self.program.context}")
        return self._divexpression(expression, squares, v.spread(squares.size))

    def _log_sum_exp(self, expression: Any, u: Affine) -> Affine:
        return self._reduced(expression, u, casadi.logsumexp)

    def _prod(self, expression: Any, u: Affine) -> Affine:
        return self._reduced(expression, u, lambda entries: functools.reduce(product, casadi.vertsplit(entries)))

    def _reduced(self, expression: Any, u: Affine, reduce: Callable[[Any], Any]) -> Affine:
        grouped = u.take(np.argsort(reduction_targets(expression.args[0].shape, expression.axis), kind="stable"))
        length = u.size // expression.size
        return self.program.atom(
            lambda v: casadi.vertcat(*map(reduce, casadi.vertsplit(v, length))), grouped, size=expression.size
        )

    def _geomean(self, expression: Any, u: Affine) -> Affine:
        weights = np.array(expression.p, dtype=float)
        places = expression._aligned_arg(cp.Constant(positions(expression.args[0].shape))).value  # a column per mean
        u = u.take(places)
        self._keep_nonnegative(expression, u)
        terms = self.log(u) * np.tile(weights / weights.sum(), expression.size)
        return self.program.atom(casadi.exp, summed(terms, (len(weights), expression.size), 0))


def _one_where_zero(vector: Affine, factor: Affine) -> Affine:
    """0 log 0 is 0, so a logarithm's argument does not matter where its factor is constantly zero."""
    zero = (factor.offset == 0) & ~_varies(factor)
    return vector * (~zero).astype(float) + Affine.constant(zero) if zero.any() else vector


def _varies(vector: Affine) -> Array:
    return sum((abs(term).sum(axis=1) for term in vector.terms.values()), np.zeros(vector.size)) > 0


def _kron(left: Sparse, right: Sparse) -> Sparse:
    return Sparse(sp.kron(left, right, format="csr"))
