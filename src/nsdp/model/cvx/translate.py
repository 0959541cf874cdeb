"""The walk over a CVXPY problem that turns it into a Program."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom

from nsdp.cones.effort import require_room_for
from nsdp.core.arrays import Sparse, finite_array
from nsdp.core.errors import InputError
from nsdp.model.cvx.affine import Affine, require_coefficients
from nsdp.model.cvx.atoms.epigraphs import EPIGRAPHS, epigraph
from nsdp.model.cvx.atoms.linear import linear_atom, summed
from nsdp.model.cvx.atoms.piecewise import PIECEWISE, piecewise
from nsdp.model.cvx.atoms.smooth import SmoothAtoms, left_product, right_product
from nsdp.model.cvx.program import Constraint, Program, require_finite
from nsdp.model.cvx.variables import declare

# Which way the model pushes an expression.
DOWN, EITHER, UP = 1, 0, -1
EXACT = 2  # no bound may stand in for an atom


class Translation:
    """`objective` is to be minimised. `entries` and `rows` lead from CVXPY's objects to the program's.

    Variables start at their entry in `values`, if they have one. With `detached`, the arguments of a convex model's
    logarithms and powers are variables of their own, so that the start is inside their domains whatever the data.
    """

    def __init__(self, problem: Any, values: Mapping[Any, Any], detached: bool = False) -> None:
        if not problem.variables():
            raise InputError("the problem has no variables")
        self.program = Program()
        self.convex = bool(problem.is_dcp())
        self.sense = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self._smooth, self._detached = SmoothAtoms(self.program, self.convex), detached
        # By identity, so each entry keeps its expression alive.
        self._seen: dict[tuple[int, int], tuple[Any, Affine]] = {}
        random = np.random.default_rng(0)
        self.entries = {v: declare(v, values.get(v), self.program, random) for v in problem.variables()}
        self.rows: dict[int, Constraint] = {}
        try:
            self.program.context = "the objective"
            self.squared = self.sense > 0 and self._is_long_distance(problem.objective.expr)
            expression = cp.sum_squares(problem.objective.expr.args[0]) / 2 if self.squared else problem.objective.expr
            self.objective_expression = expression
            self.objective = require_finite(self._visit(expression, int(self.sense))) * self.sense
            for index, constraint in enumerate(problem.constraints):
                label = getattr(constraint, "label", None)
                self.program.context = f"constraint {index}" + (f" ({label})" if label else "")
                if constraint.id not in self.rows:
                    self.rows[constraint.id] = self._constrain(constraint)
        except InputError as error:
            raise InputError(f"{self.program.context}: {error}") from None

    def _is_long_distance(self, expression: Any) -> bool:
        """A 2-norm whose square has a diagonal Hessian. That has the same minimisers and far faster solvers."""
        if not (_is_two_norm(expression) and expression.args[0].size > 400 and expression.args[0].is_affine()):
            return False
        terms = list(self._visit(expression.args[0], EITHER).terms.values())
        return len(terms) == 1 and terms[0].shape[1] > 200 and np.diff(terms[0].indptr).max() <= 1

    def _constrain(self, constraint: Any) -> Constraint:
        program, kind, name = self.program, type(constraint).__name__, self.program.context
        if kind in ("Equality", "Zero"):
            return program.zero(self._visit(constraint.expr, EITHER), name, constraint.shape)
        if kind in ("Inequality", "NonPos"):
            return program.nonnegative(-self._visit(constraint.expr, DOWN), name, constraint.shape)
        if kind == "NonNeg":
            return program.nonnegative(self._visit(constraint.expr, UP), name, constraint.shape)
        if kind == "PSD" and constraint.expr.ndim == 2:
            require_room_for(constraint.expr.shape[:1])
            return program.semidefinite(self._visit(constraint.expr, EITHER), constraint.expr.shape[0], name)
        raise InputError(f"this {kind} constraint is not supported; use ==, <=, >=, or >> and << on one matrix")

    def _visit(self, expression: Any, push: int) -> Affine:
        if isinstance(expression, cp.Variable):
            return self.entries[expression]
        key = (id(expression), push)
        if key not in self._seen:
            require_coefficients(expression.size)
            vector = self._atom(expression, push) if expression.variables() else _constant(expression)
            self._seen[key] = expression, vector
        return self._seen[key][1]

    def _atom(self, atom: Any, push: int) -> Affine:
        name = type(atom).__name__
        if not isinstance(atom, cp.atoms.atom.Atom):
            raise InputError(f"{name} is not supported")
        if name.startswith("Power") and atom.p.value == 2 and _is_two_norm(inner := atom.args[0]):
            entries = self._argument(inner, 0, push)  # the square is smooth, although the norm is not
            return summed(self.program.multiply(entries, entries), inner.args[0].shape, inner.axis)
        if (product := self._sparse_product(atom, push)) is not None:
            return product
        arguments = [self._argument(atom, index, push) for index in range(len(atom.args))]
        try:
            result = self._apply(atom, arguments, push)
        except InputError:
            raise
        except (ValueError, TypeError, IndexError, NotImplementedError) as error:
            shapes = ", ".join(str(argument.shape) for argument in atom.args)
            raise InputError(f"{_public_name(name)} is not supported on these arguments, of shape {shapes}") from error
        if not self.convex and push in (DOWN, UP):
            self._keep_exact_domain(atom, push)
        return result

    def _argument(self, atom: Any, index: int, push: int) -> Affine:
        return self._visit(atom.args[index], _inward(atom, index, push, self.convex))

    def _sparse_product(self, atom: Any, push: int) -> Affine | None:
        """A product with a sparse constant, which stays sparse. None for any other atom."""
        name = type(atom).__name__
        if name not in ("MulExpression", "QuadForm") or not all(0 < argument.ndim <= 2 for argument in atom.args):
            return None
        if name == "MulExpression" and (matrix := _sparse_constant(atom.args[0])) is not None:
            return left_product(matrix, self._argument(atom, 1, push))
        if (matrix := _sparse_constant(atom.args[1])) is None:
            return None
        u = self._argument(atom, 0, push)
        if name == "QuadForm":
            return self.program.multiply(u, left_product(matrix, u)).total()
        return right_product(u, matrix)

    def _apply(self, atom: Any, arguments: list[Affine], push: int) -> Affine:
        name = type(atom).__name__
        if name in EPIGRAPHS:
            return piecewise(self.program, atom, arguments) if push == EXACT else self._bound(atom, arguments, push)
        if self._detached and atom._domain():
            arguments = [self._stand_in(old, new) if new.terms else new for old, new in zip(atom.args, arguments)]
        if (result := self._smooth.apply(atom, arguments)) is not None:
            return result
        if isinstance(atom, AffAtom) and atom.is_atom_affine():
            return linear_atom(atom, arguments)
        raise InputError(f"the atom {_public_name(name)} is not supported")

    def _stand_in(self, argument: Any, vector: Affine) -> Affine:
        """A variable that starts at 1. Where the argument is not affine, DCP makes an inequality enough."""
        own, name = self.program.variable(np.ones(vector.size)), f"the argument of an atom in {self.program.context}"
        if argument.is_affine() and all(symbol in self.program.starts for symbol in vector.terms):
            self.program.zero(own - vector, name, (vector.size,))
        else:
            self.program.nonnegative(vector - own if argument.is_concave() else own - vector, name)
            self.program.relaxed = True
        return own

    def _bound(self, atom: Any, arguments: list[Affine], push: int) -> Affine:
        # In a convex model only a factor of zero leaves an atom without a push, and then any bound will do.
        if not self.convex and push != (DOWN if atom.is_atom_convex() else UP):
            raise InputError(
                f"{_public_name(type(atom).__name__)} is not smooth, and is supported only where it appears convexly "
                "(a convex atom minimised or bounded above, a concave one the other way)"
            )
        bound, self.program.relaxed = epigraph(self.program, atom, arguments), True
        # The atoms around this one may be monotone only thanks to its sign, so the bound must not cross zero.
        could_cross = atom.is_nonneg() if push == UP else atom.is_nonpos()
        if not self.convex and could_cross and not _has_odd_power(atom):
            self.program.nonnegative(bound * -float(push))
        return bound

    def _keep_exact_domain(self, atom: Any, push: int) -> None:
        """A bound t ≥ h(u) inside a domain says nothing of h(u), as in sqrt(norm(x) − 1) ≤ 1."""
        if _is_plain_power(atom) or all(_inward(atom, i, push, self.convex) != DOWN for i in range(len(atom.args))):
            return
        for condition in atom._domain():
            nonsmooth = {kind.__name__ for kind in condition.expr.atoms()} & EPIGRAPHS.keys()
            bounds_atoms = isinstance(condition, cp.constraints.Inequality) and not condition.expr.is_nonpos()
            # For a spectral atom the final check of the user's own model has to do.
            if bounds_atoms and nonsmooth and nonsmooth <= PIECEWISE:
                self.program.bound_domain(-self._visit(condition.expr, EXACT), _public_name(type(atom).__name__))


def _is_plain_power(atom: Any) -> bool:
    """Whether it is defined everywhere, although CVXPY keeps it to a half-line on which it is convex."""
    if type(atom).__name__.startswith("Power"):
        return bool(atom.p.value > 0 and atom.p.value % 1 == 0)
    return type(atom).__name__ == "xexp"


def _has_odd_power(expression: Any) -> bool:
    """CVXPY takes x³ to be nonnegative, and so may be wrong about the sign of what contains it."""
    if type(expression).__name__.startswith("Power") and expression.p.value % 2 == 1:
        return not expression.args[0].is_nonneg() or _has_odd_power(expression.args[0])
    return any(map(_has_odd_power, expression.args))


def _is_two_norm(expression: Any) -> bool:
    return type(expression).__name__.startswith("Pnorm") and expression.p == 2


def _inward(atom: Any, index: int, push: int, convex: bool) -> int:
    """The push on an argument, by the atom's monotonicity. An affine argument needs none."""
    if push == EITHER or atom.args[index].is_affine():
        return EITHER
    if push == EXACT:
        return EXACT
    name = type(atom).__name__
    even = name.startswith("Power") and atom.p.value is not None and atom.p.value > 0 and atom.p.value % 2 == 0
    if not convex and (even or name == "xexp"):  # CVXPY calls these increasing on a domain that is not imposed here
        return push if atom.args[0].is_nonneg() else -push if even and atom.args[0].is_nonpos() else EITHER
    return push if atom.is_incr(index) else -push if atom.is_decr(index) else EITHER


def _constant(expression: Any) -> Affine:
    """Infinite entries pass, since they may be bounds. The program refuses them anywhere else."""
    value = _value(expression)
    value = value.toarray() if sp.issparse(value) else np.asarray(value)
    finite_array(np.where(np.isinf(value), 0, value), _constant_name(expression))
    return Affine.constant(value)


def _sparse_constant(expression: Any) -> Sparse | None:
    if expression.ndim != 2 or expression.variables() or not sp.issparse(value := _value(expression)):
        return None
    matrix = Sparse(value)
    finite_array(matrix.data, _constant_name(expression))
    return matrix.astype(float)


def _value(expression: Any) -> Any:
    for parameter in expression.parameters():
        if parameter.value is None:
            raise InputError(f"Parameter {parameter.name()} has no value")
    return expression.value


def _constant_name(expression: Any) -> str:
    return f"Parameter {expression.name()}" if isinstance(expression, cp.Parameter) else "a constant"


def _public_name(name: str) -> str:
    known = {
        "Pnorm": "norm",
        "PnormApprox": "norm",
        "lambda_max": "lambda_max (or lambda_min)",
        "Prod": "prod",
        "PowerApprox": "power",
    }
    return known.get(name, name)
