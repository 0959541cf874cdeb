"""The walk over a CVXPY problem that turns it into a Program."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom

from nsdp.core.arrays import finite_array
from nsdp.core.errors import InputError
from nsdp.model.cvx.affine import Affine
from nsdp.model.cvx.epigraphs import EPIGRAPHS, epigraph
from nsdp.model.cvx.linear_atoms import linear_atom, summed
from nsdp.model.cvx.program import Constraint, Program
from nsdp.model.cvx.smooth_atoms import SmoothAtoms
from nsdp.model.cvx.variables import declare

# Which way the model pushes an expression.
DOWN, EITHER, UP = 1, 0, -1


class Translation:
    """`objective` is to be minimised. `entries` and `rows` lead from CVXPY's objects to the program's."""

    def __init__(self, problem: Any) -> None:
        if not problem.variables():
            raise InputError("the problem has no variables")
        self.program = Program()
        self.convex = bool(problem.is_dcp())
        self.sense = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self._smooth = SmoothAtoms(self.program, self.convex)
        self._seen: dict[tuple[int, int], Affine] = {}
        random = np.random.default_rng(0)
        self.entries = {variable: declare(variable, self.program, random) for variable in problem.variables()}
        self.rows: dict[int, Constraint] = {}
        try:
            self.program.context = "the objective"
            self.squared = self.sense > 0 and self._is_long_distance(problem.objective.expr)
            expression = cp.sum_squares(problem.objective.expr.args[0]) / 2 if self.squared else problem.objective.expr
            self._objective_expression = expression  # `_seen` goes by identity, so this has to stay alive
            self.objective = self._visit(expression, int(self.sense)) * self.sense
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
            program.equalities.append(Constraint(self._visit(constraint.expr, EITHER), name, constraint.shape))
            return program.equalities[-1]
        if kind in ("Inequality", "NonPos"):
            return program.nonnegative(-self._visit(constraint.expr, DOWN), name, constraint.shape)
        if kind == "NonNeg":
            return program.nonnegative(self._visit(constraint.expr, UP), name, constraint.shape)
        if kind == "PSD" and constraint.expr.ndim == 2:
            return program.semidefinite(self._visit(constraint.expr, EITHER), constraint.expr.shape[0], name)
        raise InputError(f"this {kind} constraint is not supported; use ==, <=, >=, or >> and << on one matrix")

    def _visit(self, expression: Any, push: int) -> Affine:
        if isinstance(expression, cp.Variable):
            return self.entries[expression]
        key = (id(expression), push)
        if key not in self._seen:
            self._seen[key] = self._atom(expression, push) if expression.variables() else _constant(expression)
        return self._seen[key]

    def _atom(self, atom: Any, push: int) -> Affine:
        name = type(atom).__name__
        if not isinstance(atom, cp.atoms.atom.Atom):
            raise InputError(f"{name} is not supported")
        if name.startswith("Power") and atom.p.value == 2 and _is_two_norm(inner := atom.args[0]):
            entries = self._visit(
                inner.args[0], _inward(inner, 0, push, self.convex)
            )  # smooth, although the norm is not
            return summed(self.program.multiply(entries, entries), inner.args[0].shape, inner.axis)
        arguments = [
            self._visit(argument, _inward(atom, index, push, self.convex)) for index, argument in enumerate(atom.args)
        ]
        if name in EPIGRAPHS:
            if push != (DOWN if atom.is_atom_convex() else UP):
                raise InputError(
                    f"{_public_name(name)} is not smooth, and is supported only where it appears convexly "
                    "(a convex atom minimised or bounded above, a concave one the other way)"
                )
            return epigraph(self.program, atom, arguments)
        if (result := self._smooth.apply(atom, arguments)) is not None:
            return result
        if isinstance(atom, AffAtom) and atom.is_atom_affine():
            return linear_atom(atom, arguments)
        raise InputError(f"the atom {_public_name(name)} is not supported")


def _is_two_norm(expression: Any) -> bool:
    return type(expression).__name__.startswith("Pnorm") and expression.p == 2


def _inward(atom: Any, index: int, push: int, convex: bool) -> int:
    """The push on an argument, by the atom's monotonicity. An affine argument needs none."""
    if push == EITHER or atom.args[index].is_affine():
        return EITHER
    name = type(atom).__name__
    even = name.startswith("Power") and atom.p.value is not None and atom.p.value > 0 and atom.p.value % 2 == 0
    if not convex and (even or name == "xexp"):  # CVXPY calls these increasing on a domain that is not imposed here
        return push if atom.args[0].is_nonneg() else -push if even and atom.args[0].is_nonpos() else EITHER
    return push if atom.is_incr(index) else -push if atom.is_decr(index) else EITHER


def _constant(expression: Any) -> Affine:
    for parameter in expression.parameters():
        if parameter.value is None:
            raise InputError(f"Parameter {parameter.name()} has no value")
    name = f"Parameter {expression.name()}" if isinstance(expression, cp.Parameter) else "a constant"
    return Affine.constant(finite_array(expression.value, name))


def _public_name(name: str) -> str:
    known = {
        "Pnorm": "norm",
        "PnormApprox": "norm",
        "lambda_max": "lambda_max (or lambda_min)",
        "Prod": "prod",
    }
    return known.get(name, name)
