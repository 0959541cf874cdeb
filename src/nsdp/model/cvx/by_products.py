"""A model of large matrix expressions, with the Jacobian of c and the Hessian as operators."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from nsdp.core.arrays import Array, Sparse, diagonal
from nsdp.core.operators import Operator
from nsdp.model.base import Model
from nsdp.model.cvx.derivatives.chain import Chain, Linearised
from nsdp.model.cvx.rows import Rows

MOST_WRITTEN_ROWS = 1000  # each takes a reverse sweep at every point, and is dense
_CHUNK = 32  # rows in one sweep; more would leave the cache


class ByProducts(Model):
    """An ExpressionModel with other derivatives.

    G is written out. So is the sample of A: its affine rows, its scalars, and the diagonals of its blocks.
    """

    def __init__(self, model: Model, rows: tuple[Rows, Rows, Rows], weights: Sparse, chain: Chain) -> None:
        super().__init__(model.start, model.equalities, model.cone, replace(model.structure, hessian_is_expensive=True))
        self._model, self.is_counted, self._weights, self._chain = model, model.is_counted, weights, chain
        (self._f, self._g, self._c), self._sampled = rows, model.cone.identity > 0
        self._latest: Linearised | None = None

    def values(self, x: Array) -> tuple[float, Array, Array]:
        return self._model.values(x)

    def constraint_terms(self, x: Array) -> tuple[Array, Array]:
        return self._model.constraint_terms(x)

    def constant_terms(self) -> tuple[Array, Array]:
        return self._model.constant_terms()

    def _at(self, x: Array) -> Linearised:
        if (latest := self._latest) is None or not np.array_equal(latest.x, x):
            self._latest = latest = Linearised(self._chain, x)
        return latest

    def derivatives(self, x: Array) -> tuple[Array, Sparse, Operator]:
        at, c = self._at(x), self._c
        on_x, on_t = c.on_x.T, c.on_t.T
        A = Operator(
            c.on_x.shape,
            lambda steps: c.on_x @ steps + c.on_t @ at.forward(steps),
            lambda weights: on_x @ weights + at.backward(on_t @ weights),
            lambda: _written(at, c, self._sampled),
        )
        return _written(at, self._f).toarray()[0], _written(at, self._g), A

    def hessian(self, x: Array, y: Array, z: Array, weight: float = 1.0) -> Operator:
        return self._at(x).hessian(self._weights @ np.concatenate([[weight], y, z]))


def _written(at: Linearised, rows: Rows, wanted: Array | bool = True) -> Sparse:
    """The Jacobian's affine rows, and the wanted ones among the rest."""
    matrix, chosen = diagonal(~rows.is_curved | wanted) @ rows.on_x, np.flatnonzero(rows.is_curved & wanted)
    if not len(chosen):
        return matrix
    chunks = np.split(chosen, range(_CHUNK, len(chosen), _CHUNK))
    curved = sp.vstack([Sparse(at.backward(rows.on_t[chunk].T.toarray(order="C")).T) for chunk in chunks], "csr")
    placed = Sparse((np.ones(len(chosen)), (chosen, np.arange(len(chosen)))), shape=(matrix.shape[0], len(chosen)))
    return matrix + placed @ curved
