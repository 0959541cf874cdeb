"""A convex Qsdp handed to Clarabel, for its solution or for a candidate certificate that it has none.

Form (24) is passed with √σ ζ and √σ Σ as variables and the multipliers are read from the duals. The reduced
form (25) holds G'G / σ, on which Clarabel fails as σ → 0.
"""

from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from nsdp.core.arrays import Array, Sparse, identity, norm
from nsdp.core.clock import check_time, seconds_left
from nsdp.core.errors import SubproblemError
from nsdp.core.memory import require_memory
from nsdp.linalg.definiteness import is_semidefinite
from nsdp.subproblems.qsdp import Qsdp, Step

_BYTES_PER_ENTRY = 60  # of a block's dense part in Clarabel's Newton matrix, with its factor and its index maps
_CERTIFICATE_ACCURACY = 1e-13  # all that it can give; the candidate is judged elsewhere


def solve_by_clarabel(qsdp: Qsdp, tolerance: float) -> Step:
    if is_semidefinite(qsdp.H):
        return _solve(qsdp, tolerance)
    if not qsdp.sigma or not is_semidefinite(reduced := Sparse(qsdp.H + qsdp.G.T @ qsdp.G / qsdp.sigma)):
        raise SubproblemError("its Hessian is indefinite, which Clarabel cannot handle")
    # Only the equalities' penalty makes this program convex, so they have to be eliminated after all.
    estimate = qsdp.y - qsdp.g / qsdp.sigma
    without = replace(qsdp, H=reduced, q=qsdp.q - qsdp.G.T @ estimate, G=qsdp.G[:0], g=qsdp.g[:0], y=qsdp.y[:0])
    step = _solve(without, tolerance)
    return step._replace(y=estimate - qsdp.G @ step.x / qsdp.sigma)


def candidate_by_clarabel(qsdp: Qsdp) -> Step:
    """Where Clarabel ends, whatever it says: multipliers if the program is infeasible, a ray if it is unbounded."""
    return _run(qsdp, tol_infeas_rel=_CERTIFICATE_ACCURACY)[1]


def _solve(qsdp: Qsdp, tolerance: float) -> Step:
    status, solution = _run(qsdp, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance)
    if status.endswith("Infeasible"):
        raise SubproblemError(f"Clarabel finds it {'unbounded' if 'Dual' in status else 'infeasible'}")
    if status == "NumericalError" or not np.isfinite(np.concatenate(solution[:3])).all():
        raise SubproblemError("Clarabel failed on it")
    return solution._replace(error=qsdp.residual(solution) / (1 + norm(qsdp.q) + norm(qsdp.c) + norm(qsdp.g)))


def _run(qsdp: Qsdp, **options: Any) -> tuple[str, Step]:
    """Clarabel's form is b − A v in the cone, and its triangles are laid out as ours are."""
    cone, n, m = qsdp.cone, len(qsdp.q), len(qsdp.g)
    entries = sum((order * (order + 1) / 2) ** 2 for order in cone.orders)
    require_memory(_BYTES_PER_ENTRY * entries, f"Clarabel on a block of order {max(cone.orders, default=0)}")
    P, q, A = qsdp.H, qsdp.q, sp.vstack([qsdp.G, qsdp.A])
    b = np.concatenate([qsdp.g - qsdp.sigma * qsdp.y, qsdp.c - qsdp.sigma * qsdp.z])
    if qsdp.sigma:
        P, q = sp.block_diag([P, identity(len(b))]), np.append(q, np.zeros(len(b)))
        A = sp.hstack([A, np.sqrt(qsdp.sigma) * identity(len(b))])
    cones = [clarabel.ZeroConeT(m), clarabel.NonnegativeConeT(cone.scalars)]
    cones += [clarabel.PSDTriangleConeT(order) for order in cone.orders]
    answer = run_clarabel(P, q, A, b, cones, **options)
    y, z = np.split(np.array(answer.z), [m])
    return str(answer.status), Step(np.array(answer.x[:n]), y, z, answer.iterations)


def run_clarabel(P: Sparse, q: Array, A: Sparse, b: Array, cones: list[Any], **options: Any) -> Any:
    """Minimise ½ v'P v + q'v with A v + b in the cones."""
    settings = clarabel.DefaultSettings()
    for name, value in (options | {"verbose": False, "time_limit": max(seconds_left(), 0)}).items():
        setattr(settings, name, value)
    try:
        answer = clarabel.DefaultSolver(sp.csc_matrix(sp.triu(P)), q, sp.csc_matrix(-A), b, cones, settings).solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which is no Exception
            raise
        raise SubproblemError("Clarabel failed on it") from error
    check_time()
    return answer
