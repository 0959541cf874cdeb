"""A convex Qsdp solved by Clarabel, through CVXPY.

Form (24) is passed with √σ ζ and √σ Σ as variables and the multipliers are read from the duals. The reduced
form (25) holds G'G / σ, on which Clarabel fails as σ → 0.
"""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np

from nsdp.cones import svec
from nsdp.cones.svec import smat_matrix
from nsdp.core.arrays import Sparse, norm
from nsdp.core.clock import check_time, seconds_left
from nsdp.core.errors import SubproblemError
from nsdp.subproblems.definiteness import is_semidefinite
from nsdp.subproblems.qsdp import Qsdp, Step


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


def _solve(qsdp: Qsdp, tolerance: float) -> Step:
    cone, root = qsdp.cone, np.sqrt(qsdp.sigma)
    step = cp.Variable(len(qsdp.q))
    objective = qsdp.q @ step + cp.quad_form(step, qsdp.H, assume_PSD=True) / 2

    def constraint_rows(rows: slice, equality: bool) -> cp.Expression:
        nonlocal objective
        value, jacobian, centre = (qsdp.g, qsdp.G, qsdp.y) if equality else (qsdp.c, qsdp.A, qsdp.z)
        expression = value[rows] - qsdp.sigma * centre[rows] + jacobian[rows] @ step
        if not root:
            return expression
        scaled_multiplier = cp.Variable(expression.size)
        objective += cp.sum_squares(scaled_multiplier) / 2
        return expression + root * scaled_multiplier

    equalities = [constraint_rows(slice(None), True) == 0] if len(qsdp.g) else []
    scalars = [constraint_rows(slice(cone.scalars), False) >= 0] if cone.scalars else []
    matrices = []
    for block, order in enumerate(cone.orders, cone.scalars):
        entries = smat_matrix(order) @ constraint_rows(slice(*cone.starts[block : block + 2]), False)
        matrices.append(cp.reshape(entries, (order, order), order="F") >> 0)
    problem = cp.Problem(cp.Minimize(objective), equalities + scalars + matrices)
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(cp.CLARABEL, time_limit=max(seconds_left(), 0), accept_unknown=True, **tolerances)
    except cp.SolverError as error:
        raise SubproblemError("Clarabel failed on it") from error
    check_time()
    if step.value is None:
        raise SubproblemError(f"Clarabel finds it {problem.status}")
    y = np.concatenate([[], *(-constraint.dual_value for constraint in equalities)])
    z = np.concatenate([[], *(c.dual_value for c in scalars), *(svec(c.dual_value) for c in matrices)])
    solution = Step(step.value, y, z, problem.solver_stats.num_iters)
    return solution._replace(error=qsdp.residual(solution) / (1 + norm(qsdp.q) + norm(qsdp.c) + norm(qsdp.g)))
