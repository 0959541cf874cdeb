"""Regularity conditions at a computed solution.

Everything is stated in the eigenbasis of X − Z, whose indices fall into α (X > 0), β (X = Z = 0) and γ (Z > 0).
Each constraint qualification says that no nonzero multiplier (y, Y) of a certain shape has G'y + A'Y = 0.
Y vanishes on α, and on the rest it is
    free                      for nondegeneracy,
    semidefinite on ββ        for the strict Robinson condition (SRCQ),
    semidefinite              for Robinson's condition.
docs/analysis.md defines the margins.
"""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.linalg

from nsdp.analysis.distance import refine
from nsdp.cones import Cone, smat, triangle
from nsdp.core.arrays import Array, largest
from nsdp.core.errors import InputError
from nsdp.core.threads import quietly
from nsdp.model.cvx.membership import in_cone
from nsdp.model.point import Point
from nsdp.model.problem import Problem
from nsdp.solving.result import Result
from nsdp.subproblems.nearest import MAX_UNKNOWNS


class Condition(NamedTuple):
    verdict: str  # holds, fails or undecided
    margin: float


@dataclass(frozen=True)
class Regularity:
    strict_complementarity: Condition
    robinson: Condition
    srcq: Condition
    nondegeneracy: Condition
    sosc: Condition
    strong_sosc: Condition


def regularity(problem: Problem, result: Result) -> Regularity:
    """Test six conditions at the result, refined first. All are undecided if it is not near a KKT point."""
    model = problem.model
    if model.unknowns > MAX_UNKNOWNS:
        raise InputError(f"regularity takes at most {MAX_UNKNOWNS} variables and multiplier entries together")
    result = refine(problem, result)
    if not result.residual <= 1e-5:
        return Regularity(*[Condition("undecided", np.nan)] * 6)
    # A quantity that vanishes at a degenerate solution can be as large as the residual's square root.
    zero = max(1e-7, 3 * np.sqrt(result.residual))

    def judge(margin: float) -> Condition:
        return Condition("holds" if margin > 10 * zero else "fails" if margin <= zero else "undecided", margin)

    frame = _Frame(Point(model, result.x), result.y, model.cone.join(result.z, result.Z), zero)
    if zero < frame.doubtful <= 10 * zero:  # the index sets themselves are in doubt
        return Regularity(*[Condition("undecided", frame.doubtful)] * 6)
    fixed = np.vstack([frame.G, frame.rows("gamma", "gamma"), frame.rows("gamma", "beta")])
    on_beta, beta_cone = frame.block("beta")
    strong = _least_curvature(frame.curvature, _null_space(fixed, zero))
    return Regularity(
        strict_complementarity=judge(frame.separation),
        robinson=judge(_qualification(frame.G, *frame.block("beta", "gamma"), zero)),
        srcq=judge(_qualification(fixed, on_beta, beta_cone, zero)),
        nondegeneracy=judge(_independence(np.vstack([fixed, on_beta]))),
        sosc=judge(strong) if strong > 10 * zero or not beta_cone.size else _sosc(frame, fixed, judge, zero),
        strong_sosc=judge(strong),
    )


class _Frame:
    """The constraints' derivatives in the eigenbasis, and the Hessian with the sigma term."""

    def __init__(self, point: Point, y: Array, z: Array, zero: float) -> None:
        cone, A = point.cone, point.A.toarray()
        # One factor per equality or block leaves the conditions as they are, and the margins free of units.
        self.G = point.G.toarray()
        self.G /= np.maximum(np.linalg.norm(self.G, axis=1, keepdims=True), 1)
        self.curvature = point.hessian(y, z).toarray()
        self._blocks: list[tuple[Array, dict[str, Array]]] = []
        gaps = [np.array([np.inf])]
        for first, end in zip(cone.starts, cone.starts[1:]):
            values, basis = np.linalg.eigh(smat(point.c[first:end] - z[first:end]))
            rotated = basis.T @ smat(A[first:end].T) @ basis  # (n, d, d)
            alpha, gamma = values > zero, values < -zero
            scaled = rotated[:, alpha][:, :, gamma] * np.sqrt(-values[gamma] / values[alpha, None])
            scaled = scaled.reshape(len(rotated), -1)
            self.curvature += 2 * scaled @ scaled.T
            self._blocks.append((rotated / max(largest(rotated), 1), {"beta": ~alpha & ~gamma, "gamma": gamma}))
            gaps.append(np.abs(values))
        gap = np.concatenate(gaps)
        self.separation, self.doubtful = float(gap.min()), float(gap[gap > zero].min())

    def rows(self, first: str, second: str) -> Array:
        """The derivative of the (first, second) part of every block, a row for each distinct entry."""
        if first == second:
            return self.block(first)[0]
        parts = [R[:, sets[first]][:, :, sets[second]].reshape(len(R), -1).T for R, sets in self._blocks]
        return np.sqrt(2) * np.vstack([self.G[:0], *parts])

    def block(self, *names: str) -> tuple[Array, Cone]:
        """The derivative of svec of the principal part on these index sets, and the cone that it lives in."""
        parts, orders = [self.G[:0]], []
        for rotated, sets in self._blocks:
            chosen = np.flatnonzero(np.any([sets[name] for name in names], axis=0))
            if len(chosen):
                table = triangle(len(chosen))
                parts.append((rotated[:, chosen[table.rows], chosen[table.columns]] * table.weights).T)
                orders.append(len(chosen))
        return np.vstack(parts), Cone(orders=orders)


def _independence(rows: Array) -> float:
    if len(rows) > rows.shape[1]:
        return 0.0
    return float(scipy.linalg.svdvals(rows).min(initial=np.inf))


def _null_space(rows: Array, zero: float) -> Array:
    if not len(rows):
        return np.eye(rows.shape[1])
    _, values, right = np.linalg.svd(rows)
    return right[(values > zero).sum() :].T


def _least_curvature(curvature: Array, basis: Array) -> float:
    return float(np.linalg.eigvalsh(basis.T @ curvature @ basis).min(initial=np.inf))


def _semidefinite(vector: Any, cone: Cone) -> list[Any]:
    return in_cone(cone, vector.__getitem__)


def _optimum(objective: Any, constraints: list[Any]) -> float:
    try:
        with quietly():
            return float(cp.Problem(objective, constraints).solve(cp.CLARABEL))
    except cp.SolverError:
        return np.nan


def _qualification(free: Array, conic: Array, cone: Cone, zero: float) -> float:
    """`free` must have independent rows, and some unit d in their null space must have `conic` · d ⪰ t I, t > 0."""
    margin = _independence(free)
    if margin <= zero or not cone.size:
        return margin
    # By duality, the largest t is the least ‖(conic · N)' Y‖ over Y ⪰ 0 with trace 1.
    reduced, Y = conic @ _null_space(free, zero), cp.Variable(cone.size)
    if not reduced.size:
        return 0.0
    depth = _optimum(cp.Minimize(cp.norm(reduced.T @ Y)), [cone.identity @ Y == 1, *_semidefinite(Y, cone)])
    return float(np.minimum(margin, depth))


def _sosc(frame: _Frame, fixed: Array, judge: Any, zero: float) -> Condition:
    """Positivity on the critical cone {d in the null space, with its ββ part ⪰ 0} is NP-hard in general.

    Directions found inside the cone give an upper bound on the least curvature, and a relaxation a lower one.
    """
    basis = _null_space(fixed, zero)
    on_beta, cone = frame.block("beta")
    Q, B = basis.T @ frame.curvature @ basis, on_beta @ basis
    if not Q.size:
        return judge(np.inf)
    upper = min(_least_curvature(Q, _null_space(B, zero)), _sampled_curvature(Q, B, cone, zero))
    if upper <= zero:
        return judge(upper)
    lower = _relaxed_curvature(Q, B, cone) if len(Q) <= 40 else np.nan
    return judge(lower) if lower > zero else Condition("undecided", upper)


def _sampled_curvature(Q: Array, B: Array, cone: Cone, zero: float) -> float:
    """Over the projections onto the cone of Q's flattest eigenvectors and of the axes."""
    values, vectors = np.linalg.eigh(Q)
    direction, target = cp.Variable(len(Q)), cp.Parameter(len(Q))
    projection = cp.Problem(cp.Minimize(cp.norm(direction - target)), _semidefinite(B @ direction, cone))
    least = np.inf
    for vector in [*vectors.T[values <= 10 * zero][:8], *np.eye(len(Q))[:8]]:
        for sign in (1, -1):
            target.value = sign * vector
            with quietly(), contextlib.suppress(cp.SolverError):
                projection.solve(cp.CLARABEL)
            if projection.status == cp.OPTIMAL and (size := np.linalg.norm(direction.value)) > 0.05:
                least = min(least, float(direction.value @ Q @ direction.value / size**2))
    return least


def _relaxed_curvature(Q: Array, B: Array, cone: Cone) -> float:
    """D stands for d d'. Each block's trace is nonnegative on the cone, so it times any block is ⪰ 0."""
    D = cp.Variable(Q.shape, PSD=True)
    constraints = [cp.trace(D) == 1]
    for first, end in zip(cone.starts, cone.starts[1:]):
        trace = cone.identity[first:end] @ B[first:end]
        constraints += _semidefinite(B @ (D @ trace), cone)
        constraints.append(cp.trace((np.outer(trace, trace) - B[first:end].T @ B[first:end]) @ D) >= 0)
    return _optimum(cp.Minimize(cp.trace(Q @ D)), constraints)
