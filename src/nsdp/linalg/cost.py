"""The choice between factoring a Newton matrix and working with products alone."""

import numpy as np

from nsdp.cones import Cone
from nsdp.core.arrays import Sparse

LARGEST_DECOMPOSED = 700  # variables; up to here a step can afford an eigendecomposition, or several factorisations
CHEAPLY_FACTORED = 900  # variables in one block; with more, conjugate gradients are faster where they converge well
LARGEST_FACTORED = 6000  # with more, each factorisation takes many seconds and its matrices a gigabyte
_SMALL_BLOCK = 500  # a block with no more nonzeros than this cannot be too wide, and is not looked at


def widest_block(cone: Cone, jacobian: Sparse) -> int:
    """The most variables on which one large block depends: the order of a dense part of A'VA."""
    ends = jacobian.indptr[cone.starts]
    large = np.flatnonzero((np.diff(ends) > _SMALL_BLOCK) & (cone.block_orders > 1))
    return max((int(np.count_nonzero(np.bincount(jacobian.indices[ends[b] : ends[b + 1]]))) for b in large), default=0)
