"""How far a Hessian is from positive definite."""

import numpy as np

from nsdp.core.arrays import Sparse, is_diagonal, largest
from nsdp.core.clock import check_time
from nsdp.core.counting import count_factorisation
from nsdp.linalg.factor import factor

_DENSE = 400


def _definite(H: Sparse, G: Sparse, sigma: float, shift: float) -> bool:
    check_time()
    matrix = H.toarray() if H.shape[0] <= _DENSE or H.nnz > 0.1 * H.shape[0] ** 2 else H
    return factor(matrix, G, np.full(G.shape[0], sigma), shift) is not None


def is_semidefinite(H: Sparse) -> bool:
    if is_diagonal(H):
        return bool(H.diagonal().min(initial=0) >= 0)
    # A unit diagonal keeps one large entry from hiding a small negative eigenvalue.
    entries = H.diagonal()
    if (entries < 0).any() or H[entries == 0].count_nonzero():
        return False
    scale = 1 / np.sqrt(np.where(entries > 0, entries, 1))
    return _definite(Sparse(H * scale * scale[:, None]), Sparse((0, H.shape[0])), 0.0, 1e-10)


def deficiency(H: Sparse, G: Sparse | None = None, sigma: float = 1.0) -> float | None:
    """|λ_min| of M = H + G'G / σ, or None if M is positive definite.

    M is never formed, since a small σ would drown H in rounding: the inertia of the bordered matrix decides.
    """
    G = Sparse((0, H.shape[0])) if G is None else G
    if is_diagonal(H):
        entries = H.diagonal()
        if entries.min() > 0:
            return None
        if not G.shape[0] or (entries.min() == 0 and (entries == 0).sum() > G.shape[0]):
            return -float(entries.min())
    noise = 1e-11 * (largest(H.data) or 1.0)
    if _definite(H, G, sigma, -noise):
        return None
    if _definite(H, G, sigma, noise):
        return 0.0
    if not G.shape[0] and H.shape[0] <= _DENSE:
        count_factorisation()
        return abs(float(np.linalg.eigvalsh(H.toarray())[0]))
    low, high = 0.0, float(abs(H).sum(axis=1).max()) + noise
    while high - low > 1e-7 + noise:
        middle = (low + high) / 2
        low, high = (low, middle) if _definite(H, G, sigma, middle) else (middle, high)
    return high
