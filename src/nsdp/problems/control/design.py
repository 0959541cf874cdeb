"""The design of a static gain as a bilinear matrix inequality. docs/problems.md states the three problems."""

import contextlib
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg

from nsdp.core.arrays import Array, largest
from nsdp.core.errors import InputError
from nsdp.formats.plants import Plant
from nsdp.model.problem import Problem
from nsdp.problems.control.loop import ClosedLoop
from nsdp.solving.driver import solve
from nsdp.solving.observers import unobserved

_NORMS = {"h2": "squared H2 norm", "hinf": "H∞ norm"}
_ROUGH_EPS, _ROUGH_ITERATIONS = 1e-2, 120  # enough to show the order of the optimum
_WORTHWHILE_FALL = 2  # of the cost in a rough design; after less, the start's own scale is good enough
_MOST_ROUNDS = 4  # where the infimum is zero, the cost would fall in every one
_NO_COST = 1e-9  # of the last cost: the disturbance is rejected exactly, which gives no scale


def admissible_gains(plant: Plant, cost: str, pattern: Array | None = None) -> tuple[Array, Array]:
    """The gains origin + basis · v, flattened by rows. In continuous time, a finite H2 norm needs Dcl = 0."""
    origin = np.zeros((plant.B.shape[1], len(plant.C)))
    basis = np.eye(origin.size) if pattern is None else np.eye(origin.size)[:, pattern.ravel()]
    if cost != "h2" or plant.dt:
        return origin, basis
    acting = np.kron(scipy.linalg.orth(plant.D12.T).T, scipy.linalg.orth(plant.D21).T)
    if acting.size and basis.size:
        unrestricted = -np.linalg.pinv(plant.D12) @ plant.D11 @ np.linalg.pinv(plant.D21)
        origin = (basis @ np.linalg.lstsq(acting @ basis, acting @ unrestricted.ravel())[0]).reshape(origin.shape)
        basis = basis @ scipy.linalg.null_space(acting @ basis)
    if largest(ClosedLoop(plant, origin).D) > 1e-9 * largest(plant.D11):
        raise InputError("the H2 norm is infinite for every gain, since D11 + D12 F D21 cannot vanish")
    return origin, basis


def design_problem(
    plant: Plant, cost: str, admissible: tuple[Array, Array], gain: Array | None, regularisation: float
) -> Problem:
    """From a stabilising `gain` the start is strictly feasible, in coordinates in which P = I. Else F = 0, P = I."""
    origin, basis = admissible
    unit = np.eye(len(plant.A))
    P0, weight, level = unit, regularisation, 1.0
    if gain is not None:
        P0, weight, level = _certificate(ClosedLoop(plant, gain), cost, regularisation)
    values, vectors = np.linalg.eigh(P0)
    T = (vectors * np.sqrt(np.maximum(values, 1e-14 * values[-1]))) @ vectors.T  # the new state is T x
    inverse = np.linalg.inv(T)

    F: Any = cp.Constant(origin)
    if basis.size:
        v = cp.Variable(
            basis.shape[1], name="v", value=basis.T @ (0 * origin if gain is None else gain - origin).ravel()
        )
        F = F + cp.reshape(basis @ v, origin.shape, order="C")
    P = cp.Variable(unit.shape, symmetric=True, name="P", value=unit)
    K = F @ (plant.C @ inverse)
    B, C = T @ plant.B1 + (T @ plant.B) @ F @ plant.D21, plant.C1 @ inverse + plant.D12 @ K
    D, lq_weight = plant.D11 + plant.D12 @ F @ plant.D21, inverse @ inverse + K.T @ K
    half = P @ (T @ plant.A @ inverse) + (P @ (T @ plant.B)) @ K
    decay, coupling, energy = half + half.T, P @ B, 0
    if plant.dt:
        decay, coupling, energy = (T @ plant.A @ inverse + (T @ plant.B) @ K).T @ half - P, half.T @ B, B.T @ P @ B
    if cost == "lq":
        objective, inequality = cp.trace(P0 @ P), decay + lq_weight
    elif cost == "h2":
        objective = cp.sum(cp.multiply(B, P @ B)) + (cp.sum_squares(D) if plant.dt else 0)
        inequality = decay + C.T @ C + weight * lq_weight
    else:
        gamma = level * cp.Variable(name="gamma", value=1.0)
        rows = [
            [decay + weight * lq_weight, coupling, C.T],
            [coupling.T, energy - gamma * np.eye(D.shape[1]), D.T],
            [C, D, -gamma * np.eye(D.shape[0])],
        ]
        objective, inequality = gamma, cp.bmat(rows)
    if cost != "lq":
        objective = objective + regularisation * level * cp.trace(P) / len(unit)
    constraints = [(inequality << 0).set_label("the Lyapunov inequality"), (P >> 0).set_label("P ⪰ 0")]
    problem = Problem.from_cvxpy(cp.Problem(cp.Minimize(objective), constraints))
    internal = problem.model.structure.variables

    def variables(x: Array) -> dict[str, Array]:
        named = internal(x)
        own = {"F": origin + (basis @ named.get("v", np.zeros(0))).reshape(origin.shape), "P": T @ named["P"] @ T}
        return own | ({"gamma": level * named["gamma"]} if cost == "hinf" else {})

    def with_true_cost(x: Array) -> dict[str, Array]:
        named, value = variables(x), np.inf
        with contextlib.suppress(np.linalg.LinAlgError, ValueError):
            value = ClosedLoop(plant, named["F"]).cost(cost)
        return named | {"true_cost": np.array(value)}

    def remark(x: Array) -> str:
        value = with_true_cost(x)["true_cost"]
        return f"The controller's true {_NORMS[cost]} is {value:.6g}; the objective is a regularised bound on it."

    if cost in _NORMS:
        return Problem.from_model(problem.model.changed(variables=with_true_cost, remark=remark))
    return Problem.from_model(problem.model.changed(variables=variables))


def improved_gain(
    plant: Plant, cost: str, admissible: tuple[Array, Array], gain: Array, regularisation: float
) -> Array:
    """A stabilising gain whose cost is of the optimum's order, by rough designs, each from the last one's gain.

    A design takes its coordinates and its regularisation from its start. With a weight's pole near zero, a gain that
    only stabilises costs a thousand times the optimum, and the regularisation would outweigh the cost.
    """
    value = ClosedLoop(plant, gain).cost(cost)
    for _ in range(_MOST_ROUNDS):
        with unobserved():
            problem = design_problem(plant, cost, admissible, gain, regularisation)
            rough = solve(problem, "interior_point", eps=_ROUGH_EPS, max_iter=_ROUGH_ITERATIONS).variables["F"]
        if not _NO_COST * value < (lower := ClosedLoop(plant, rough).cost(cost)) < value / _WORTHWHILE_FALL:
            break
        gain, value = rough, lower
    return gain


def _certificate(loop: ClosedLoop, cost: str, regularisation: float) -> tuple[Array, float, float]:
    """A P that is strictly feasible with the loop's gain, the weight of the LQ term, and the size of the objective."""
    lq = loop.lyapunov(loop.lq_weight)
    if cost == "lq":
        return 1.5 * lq, 1.0, 1.0
    level, reach = loop.cost(cost) or 1.0, float(np.trace(loop.B.T @ lq @ loop.B)) or 1.0
    if cost == "h2":
        weight = level / reach  # at which the LQ term would double the cost
        return 1.5 * loop.lyapunov(loop.C.T @ loop.C) + 0.5 * weight * lq, regularisation * weight, level
    # The LQ term counts as a further output. At this weight it has the same norm as the real one.
    states = np.vstack([np.eye(len(lq)), loop.K])
    extra = loop.plant._replace(A=loop.A, B1=loop.B, C1=states, D11=np.zeros((len(states), loop.B.shape[1])))
    extra = extra._replace(D12=np.zeros((len(states), loop.K.shape[0])))
    weight = level / (ClosedLoop(extra, np.zeros((loop.K.shape[0], len(extra.C)))).cost("hinf") or 1.0) ** 2
    gamma = 2 * level
    Q = loop.C.T @ loop.C / gamma + weight * loop.lq_weight / 2
    R = loop.D.T @ loop.D / gamma - gamma * np.eye(loop.B.shape[1])
    with contextlib.suppress(np.linalg.LinAlgError, ValueError):
        riccati = scipy.linalg.solve_discrete_are if loop.sampled else scipy.linalg.solve_continuous_are
        P = riccati(loop.A, loop.B, Q, R, s=loop.C.T @ loop.D / gamma)
        if np.linalg.eigvalsh(P)[0] > 0:
            return P, regularisation * weight, 1.5 * gamma
    return loop.lyapunov(Q), regularisation * weight, 1.5 * gamma
