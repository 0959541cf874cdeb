"""The outputs t(x) of a program's atoms, where some bring their own derivatives and the rest are CasADi's.

The atoms fall into stages. Each is a function of x and of the stages before it, and the chain rule joins them.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import scipy.sparse as sp

from nsdp.core.arrays import Array, Sparse, identity
from nsdp.core.memory import require_memory
from nsdp.model.cvx.affine import Symbol, coefficients
from nsdp.model.cvx.derivatives.nonlinear import NonlinearPart
from nsdp.model.cvx.program import Atom, Differentiable

_BYTES_PER_ENTRY = 40  # of the dense directions, in the copies that rotating them makes


class _OwnStage:
    def __init__(self, atom: Atom, function: Differentiable, columns: Mapping[Symbol, int], size: int) -> None:
        self._function, self._B = function, coefficients(atom.arguments, columns, size)
        self._b = np.concatenate([argument.offset for argument in atom.arguments])

    def values(self, x: Array) -> Array:
        return self._function.value(self._B @ x + self._b)

    def jacobian(self, x: Array) -> Sparse:
        return self._function.jacobian(self._B @ x + self._b) @ self._B

    def hessian_along(self, x: Array, weights: Array, inner: Sparse) -> Sparse:
        """Only the directions in which some variable moves the arguments are formed."""
        size, moves = inner.shape[1], Sparse(self._B @ inner)
        if not self._function.curved or not weights.any() or not len(used := np.unique(moves.indices)):
            return Sparse((size, size))
        purpose = f"the Hessian of a matrix function of {moves.shape[0]} entries and {len(used)} variables"
        require_memory(_BYTES_PER_ENTRY * len(used) * max(moves.shape[0], len(used)), purpose)
        block = weights[0] * self._function.curvature(self._B @ x + self._b, moves[:, used].T.toarray())
        rows, columns = np.meshgrid(used, used, indexing="ij")
        return Sparse((block.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))


class _CasadiStage(NonlinearPart):
    def hessian_along(self, x: Array, weights: Array, inner: Sparse) -> Sparse:
        return Sparse(inner.T @ (self.hessian(x, weights) @ inner))


class Chain:
    def __init__(self, atoms: Sequence[Atom], columns: Mapping[Symbol, int], size: int) -> None:
        self._stages: list[_OwnStage | _CasadiStage] = []
        self._widths, columns = [size], dict(columns)  # of each stage's input, and at last of x and t together
        for _, group in itertools.groupby(
            atoms, lambda atom: isinstance(atom.function, Differentiable) and atom.output
        ):
            first, *_ = members = list(group)
            if isinstance(first.function, Differentiable):
                self._stages.append(_OwnStage(first, first.function, columns, size))
            else:
                self._stages.append(_CasadiStage(members, columns, size))
            for atom in members:
                columns[atom.output], size = size, size + atom.output.size
            self._widths.append(size)

    def values(self, x: Array) -> Array:
        return self._extended(x)[len(x) :]

    def jacobian(self, x: Array) -> Sparse:
        return self._total(self._local_jacobians(self._extended(x)))[len(x) :]

    def jacobians(self, rows: Sequence[tuple[Sparse, Sparse]]) -> Callable[[Array], list[Sparse]]:
        """Those of on_x · x + on_t · t(x), for each pair (on_x, on_t)."""

        def jacobians(x: Array) -> list[Sparse]:
            inner = self.jacobian(x)
            return [on_x + on_t @ inner if on_t.nnz else on_x for on_x, on_t in rows]

        return jacobians

    def hessian(self, x: Array, weights: Array) -> Sparse:
        """Of weights' t(x)."""
        extended, result = self._extended(x), Sparse((len(x), len(x)))
        local = self._local_jacobians(extended)
        total, adjoints = self._total(local), np.append(np.zeros(len(x)), weights)
        for stage, jacobian, (first, end) in reversed([*zip(self._stages, local, itertools.pairwise(self._widths))]):
            result += stage.hessian_along(extended[:first], adjoints[first:end], total[:first])
            adjoints[:first] += adjoints[first:end] @ jacobian
        return result

    def _extended(self, x: Array) -> Array:
        for stage in self._stages:
            x = np.append(x, stage.values(x))
        return x

    def _local_jacobians(self, extended: Array) -> list[Sparse]:
        return [stage.jacobian(extended[:width]) for stage, width in zip(self._stages, self._widths)]

    def _total(self, local: list[Sparse]) -> Sparse:
        """The Jacobian of x and t together."""
        total = identity(self._widths[0])
        for jacobian in local:
            total = sp.vstack([total, jacobian @ total], format="csr")
        return total


def outputs_of(atoms: Sequence[Atom], columns: Mapping[Symbol, int], size: int) -> Chain | NonlinearPart:
    """Call it while holding `CASADI`."""
    own = any(isinstance(atom.function, Differentiable) for atom in atoms)
    return (Chain if own else NonlinearPart)(atoms, columns, size)
