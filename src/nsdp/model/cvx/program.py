"""A problem under translation: its variables, nonlinear atoms and constraints, all as Affine vectors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import scipy.sparse as sp

from nsdp.cones.svec import smat_matrix
from nsdp.core.arrays import Array, Sparse, identity
from nsdp.model.cvx.affine import Affine, Symbol


class Atom(NamedTuple):
    """output = function(*arguments), where the function builds a CasADi expression."""

    output: Symbol
    function: Callable[..., Any]
    arguments: tuple[Affine, ...]


class Constraint(NamedTuple):
    """Rows of g or c, with the shape of the expression that they came from."""

    rows: Affine
    name: str
    shape: tuple[int, ...]


def product(left: Any, right: Any) -> Any:
    """The entrywise product. A model whose only atoms are these may be a quadratic one."""
    return left * right


@dataclass
class Program:
    starts: dict[Symbol, Array] = field(default_factory=dict)  # one entry per variable
    atoms: list[Atom] = field(default_factory=list)
    equalities: list[Constraint] = field(default_factory=list)
    scalars: list[Constraint] = field(default_factory=list)
    matrices: list[Constraint] = field(default_factory=list)
    domains: list[Affine] = field(default_factory=list)  # to be positive at the start
    context: str = ""  # the objective or constraint being translated, for names and messages

    def variable(self, start: Array) -> Affine:
        symbol = Symbol(len(start))
        self.starts[symbol] = start
        return Affine.of(symbol)

    def atom(self, function: Callable[..., Any], *arguments: Affine, size: int | None = None) -> Affine:
        output = Symbol(arguments[0].size if size is None else size)
        self.atoms.append(Atom(output, function, arguments))
        return Affine.of(output)

    def multiply(self, left: Affine, right: Affine) -> Affine:
        size = max(left.size, right.size)
        left, right = (left.spread(size),) * 2 if left is right else (left.spread(size), right.spread(size))
        if not left.terms or not right.terms:
            return left * right.offset if left.terms else right * left.offset
        return self.atom(product, left, right)

    def nonnegative(self, rows: Affine, name: str = "", shape: tuple[int, ...] | None = None) -> Constraint:
        name = name or f"an auxiliary bound for {self.context}"
        self.scalars.append(Constraint(rows, name, (rows.size,) if shape is None else shape))
        return self.scalars[-1]

    def semidefinite(self, entries: Affine, order: int, name: str = "") -> Constraint:
        """Constrain the symmetric part of each of the matrices that `entries` lists one after another."""
        count, to_svec = entries.size // order**2, Sparse(smat_matrix(order).T)
        if count > 1:
            to_svec = Sparse(sp.kron(identity(count), to_svec))
        name = name or f"an auxiliary matrix for {self.context}"
        self.matrices.append(Constraint(entries.mapped(to_svec), name, (count, order, order)))
        return self.matrices[-1]
