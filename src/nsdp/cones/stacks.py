"""Decompositions of (count, d, d) stacks of symmetric matrices, which spare scalars the call to LAPACK."""

import numpy as np

from nsdp.core.arrays import Array


def cholesky(stack: Array) -> Array:
    """Raises LinAlgError unless every matrix is positive definite."""
    return np.sqrt(stack) if stack.shape[-1] == 1 and stack.min() > 0 else np.linalg.cholesky(stack)


def least_eigenvalues(stacks: Array) -> Array:
    """(..., count, d, d) → (...): the least eigenvalue in each stack."""
    return np.minimum.reduce((stacks[..., 0] if stacks.shape[-1] == 1 else np.linalg.eigvalsh(stacks))[..., 0], axis=-1)
