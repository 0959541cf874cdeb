"""A model as polynomials of low degree that lie in cones, and curves that tie one variable to another."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from nsdp.algorithms.branch_and_bound.cones import Cones, Nonnegative, SecondOrder, Semidefinite, Zero
from nsdp.algorithms.branch_and_bound.curves import Curve
from nsdp.algorithms.branch_and_bound.translation import ConicTranslation
from nsdp.core.arrays import Array, Sparse, entry_rows
from nsdp.core.clock import check_time
from nsdp.model.cvx.affine import Affine, Symbol
from nsdp.model.cvx.program import Atom, product

Monomial = tuple[int, ...]  # its variables, sorted
Polynomial = dict[Monomial, float]
_HIGHEST_DEGREE = 3  # that of F'PF; beyond it a factor becomes a variable, as the monomials would be too many
_NO_VIOLATION = 1e-9  # of a constraint that has no variables


class Tie(NamedTuple):
    """x[value] = curve(x[argument])."""

    curve: Curve
    argument: int
    value: int


class PolynomialModel:
    """The first `own` variables are the user's, in the order of the model that the local methods solve."""

    def __init__(self, translation: ConicTranslation) -> None:
        program = translation.program
        self.ties: list[Tie] = []
        self.constraints: list[tuple[Cones, list[Polynomial]]] = []  # one cone each
        self._named: dict[Any, int] = {}
        self._sources: list[set[str]] = []  # for each variable, the user's that it is made from
        names = {s: _names(v, term) for v, entries in translation.entries.items() for s, term in entries.terms.items()}
        self.own = sum(symbol.size for symbol in names)
        self._symbols: dict[Symbol, list[Polynomial]] = {
            symbol: [{(self._variable(own),): 1.0} for own in names.get(symbol, [set()] * symbol.size)]
            for symbol in program.starts
        }
        for atom in program.atoms:
            self._symbols[atom.output] = self._outputs(atom)
        (self.objective,) = self._expanded(translation.objective)
        groups: list[tuple[Cones, Affine]] = [(Zero(), each.rows) for each in program.equalities]
        groups += [(Nonnegative(), each.rows) for each in program.scalars + program.domain_bounds]
        for rows, _, (count, order, _) in program.matrices:
            groups.append((Semidefinite(rows.size // count) if order > 1 else Nonnegative(), rows))
        for kind, vector in groups + translation.cones:
            entries = self._expanded(vector)
            self.constraints += [(kind, entries[i : i + kind.size]) for i in range(0, len(entries), kind.size)]
        self._drop_idle_constraints()
        everything = [self.objective, *(row for _, own in self.constraints for row in own)]
        self.products = sorted({monomial for row in everything for monomial in row if len(monomial) > 1})

    def _drop_idle_constraints(self) -> None:
        """Constants that are equal but for rounding, and the epigraphs of squares that nothing uses.

        The multiplier of such an epigraph would have to vanish exactly.
        """

        def added(rows: list[Polynomial]) -> set[int]:
            return {variable for row in rows for monomial in row for variable in monomial if variable >= self.own}

        def is_idle(kind: Cones, rows: list[Polynomial]) -> bool:
            if isinstance(kind, SecondOrder):
                return {uses[variable] for variable in added(rows)} == {1}
            return not degree(*rows) and all(abs(row.get((), 0)) <= _NO_VIOLATION for row in rows)

        uses = Counter(v for rows in [[self.objective], *(own for _, own in self.constraints)] for v in added(rows))
        uses.update(variable for _, *variables in self.ties for variable in variables)
        self.constraints = [constraint for constraint in self.constraints if not is_idle(*constraint)]

    @property
    def size(self) -> int:
        return len(self._sources)

    def describe(self, variable: int) -> str:
        names = ", ".join(sorted(self._sources[variable]))
        return names if variable < self.own else f"an expression in {names}" if names else "the value of a convex atom"

    def cover(self, costs: Array) -> list[int]:
        """Few variables, of low cost, such that each product has at most one other factor. They are chosen greedily."""
        chosen = {variable for monomial in self.products for variable in monomial if monomial.count(variable) > 1}
        while left := [rest for monomial in self.products if len(rest := set(monomial) - chosen) > 1]:
            counts = Counter(variable for rest in left for variable in rest)
            chosen.add(max(sorted(counts), key=lambda variable: counts[variable] / costs[variable]))
        return sorted(chosen)

    def _variable(self, sources: set[str]) -> int:
        self._sources.append(sources)
        return self.size - 1

    def _expanded(self, vector: Affine) -> list[Polynomial]:
        rows = [[((), constant)] for constant in vector.offset.tolist()]
        for symbol, term in vector.terms.items():
            check_time()
            for row, column, weight in zip(entry_rows(term).tolist(), term.indices.tolist(), term.data.tolist()):
                rows[row] += [(monomial, weight * own) for monomial, own in self._symbols[symbol][column].items()]
        return list(map(collected, rows))

    def _outputs(self, atom: Atom) -> list[Polynomial]:
        function: Any = atom.function
        arguments = list(map(self._expanded, atom.arguments))
        if isinstance(function, Curve):
            return [{(self._tied(function, self._as_variable(argument)),): 1.0} for argument in arguments[0]]
        left, right = arguments
        if function is product:
            return list(map(self._product, left, right))
        rows, inner = function.rows, function.inner
        return [
            collected(t for k in range(inner) for t in self._product(left[i + rows * k], right[k + inner * j]).items())
            for j in range(function.columns)
            for i in range(rows)
        ]

    def _product(self, *factors: Polynomial) -> Polynomial:
        low, high = sorted(factors, key=degree)
        if degree(low) + degree(high) > _HIGHEST_DEGREE:
            return self._product(low, {(self._as_variable(high),): 1.0})
        return times(low, high)

    def _as_variable(self, polynomial: Polynomial) -> int:
        if degree(polynomial) == 1 and list(polynomial.values()) == [1.0]:
            return next(iter(polynomial))[0]
        if (key := frozenset(polynomial.items())) not in self._named:
            self._named[key] = new = self._variable({n for own in polynomial for v in own for n in self._sources[v]})
            self.constraints.append((Zero(), [polynomial | {(new,): -1.0}]))
        return self._named[key]

    def _tied(self, curve: Curve, argument: int) -> int:
        if (curve, argument) not in self._named:
            self._named[curve, argument] = value = self._variable(self._sources[argument])
            self.ties.append(Tie(curve, argument, value))
        return self._named[curve, argument]


def collected(terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
    sums: Polynomial = defaultdict(float)
    for monomial, coefficient in terms:
        sums[monomial] += coefficient
    return {monomial: coefficient for monomial, coefficient in sums.items() if coefficient}


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    return collected((tuple(sorted(m + n)), a * b) for m, a in left.items() for n, b in right.items())


def degree(*polynomials: Polynomial) -> int:
    return max((len(monomial) for polynomial in polynomials for monomial in polynomial), default=0)


def as_matrix(rows: list[Polynomial], columns: dict[Monomial, int]) -> Sparse:
    places = [columns[monomial] for row in rows for monomial in row]
    entries = np.array([coefficient for row in rows for coefficient in row.values()], dtype=float)
    return Sparse((entries, np.array(places, int), np.cumsum([0, *map(len, rows)])), shape=(len(rows), len(columns)))


def as_factors(monomials: list[Monomial], size: int) -> Array:
    """A row of variables for each, filled up with `size`."""
    width = max(map(len, monomials))
    return np.array([[*monomial, *[size] * (width - len(monomial))] for monomial in monomials])


def _names(variable: Any, basis: Sparse) -> list[set[str]]:
    """For each free entry of a CVXPY variable."""
    columns = Sparse(basis.T)
    places = np.transpose(np.unravel_index(columns.indices[columns.indptr[:-1]], variable.shape or (1,), order="F"))
    return [{variable.name() + (str(place) if variable.size > 1 else "")} for place in places.tolist()]
