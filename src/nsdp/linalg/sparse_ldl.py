"""The sparse LDL' factorisation: feral's multifrontal method, with Bunch–Kaufman pivots and the inertia."""

import feral
import numpy as np

from nsdp.core.arrays import Array, Sparse
from nsdp.core.memory import require_memory
from nsdp.core.patterns import same_pattern

_BYTES_PER_ENTRY = 24  # of the factor, with the frontal matrices that lead to it
_SURELY_FITS = 5000  # the order up to which even a full factor is not worth an estimate


class SparseLdl:
    """Keeps the ordering and the elimination tree for as long as the pattern stays the same."""

    def __init__(self) -> None:
        self._solver: feral.Solver | None = None
        self._pattern: Sparse | None = None

    def factor(self, upper: Sparse) -> int | None:
        """Factor an equilibrated matrix from its upper triangle. Count its negative eigenvalues; None if singular."""
        if not np.isfinite(upper.data).all():
            return None
        order = upper.shape[0]
        matrix = feral.CscMatrix(order, upper.indptr.astype(np.int64), upper.indices.astype(np.int64), upper.data)
        if self._solver is None:
            self._solver = feral.Solver(parallel=False, scaling="none", ordering="amd")
            if order > _SURELY_FITS:
                entries = feral.analyze(matrix, ordering="amd").factor_nnz_estimate
                require_memory(_BYTES_PER_ENTRY * entries, f"the sparse Newton matrix of order {order}")
        try:
            status, inertia = self._solver.factor(matrix)
        except feral.FactorError:
            return None
        return inertia.n_neg if status == feral.FactorStatus.SUCCESS and not inertia.n_zero else None

    def solve(self, right: Array) -> Array:
        return self._solver.solve(right)
