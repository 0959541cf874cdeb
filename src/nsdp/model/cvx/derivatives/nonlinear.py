"""The outputs t(x) of a program's nonlinear atoms, with derivatives from CasADi.

CasADi sees only the atoms, as functions of their arguments u = B x + b. All linear algebra stays in SciPy,
which keeps its graphs small.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import casadi
import numpy as np
import scipy.sparse as sp

from nsdp.core.arrays import Array, Sparse, times
from nsdp.model.cvx.affine import Symbol, coefficients
from nsdp.model.cvx.program import Atom

# Neither CasADi's expression graphs nor a function's buffer may be used by two threads at once.
CASADI = threading.RLock()
_SPARSE_ROW = 20  # entries, on average; the colouring that exploits symmetry takes the cube of that for each row


class NonlinearPart:
    """Build it while holding `CASADI`."""

    def __init__(self, atoms: Sequence[Atom], columns: Mapping[Symbol, int], size: int) -> None:
        arguments = [argument for atom in atoms for argument in dict.fromkeys(atom.arguments)]
        self._B = coefficients(arguments, columns, size)
        self._Bt = Sparse(self._B.T)
        self._b = np.concatenate([argument.offset for argument in arguments])
        self._u = casadi.MX.sym("u", len(self._b))
        pieces = iter(casadi.vertsplit(self._u, np.cumsum([0, *(a.size for a in arguments)]).tolist()))
        outputs: dict[Symbol, Any] = {}
        for atom in atoms:
            inputs = {}
            for argument in dict.fromkeys(atom.arguments):
                inputs[argument] = next(pieces)
                for symbol, term in argument.terms.items():
                    if symbol in outputs:
                        inputs[argument] += casadi.mtimes(
                            casadi.DM(sp.csc_matrix(term).sorted_indices()), outputs[symbol]
                        )
            assert callable(atom.function)
            outputs[atom.output] = atom.function(*(inputs[argument] for argument in atom.arguments))
        self._t = casadi.densify(casadi.vertcat(*outputs.values()))
        self._values = _compile([self._u], self._t)

    def values(self, x: Array) -> Array:
        return self._values(self._B @ x + self._b)

    def jacobian(self, x: Array) -> Sparse:
        return times(self._jacobian(self._B @ x + self._b), self._B)

    def hessian(self, x: Array, weights: Array) -> Sparse:
        """Of weights' t(x)."""
        return times(self._Bt, times(self._hessian(self._B @ x + self._b, weights), self._B))

    @cached_property
    def _jacobian(self) -> Callable[..., Sparse]:
        with CASADI:
            return _compile_sparse([self._u], casadi.jacobian(self._t, self._u))

    @cached_property
    def _hessian(self) -> Callable[..., Sparse]:
        with CASADI:
            weights = casadi.MX.sym("weights", self._t.numel())
            gradient = casadi.gradient(casadi.dot(weights, self._t), self._u)
            sparse = casadi.jacobian_sparsity(gradient, self._u).nnz() <= _SPARSE_ROW * len(self._b)
            return _compile_sparse([self._u, weights], casadi.jacobian(gradient, self._u, {"symmetric": sparse}))


def _compile(inputs: list[Any], output: Any) -> Callable[..., Array]:
    """A function that returns the output's nonzeros. Buffers avoid CasADi's slow conversions."""
    function = casadi.Function("function", inputs, [output])
    buffer, run = function.buffer()

    def call(*arguments: Array) -> Array:
        result = np.empty(function.nnz_out(0))
        with CASADI:
            for index, argument in enumerate(arguments):
                buffer.set_arg(index, argument.data)
            buffer.set_res(0, result.data)
            run()
        return result

    return call


def _compile_sparse(inputs: list[Any], output: Any) -> Callable[..., Sparse]:
    transposed = output.T  # CasADi stores by columns
    call = _compile(inputs, transposed)
    pointers, indices = (np.array(part, dtype=np.int32) for part in transposed.sparsity().get_ccs())
    return lambda *arguments: Sparse((call(*arguments), indices, pointers), shape=output.shape)
