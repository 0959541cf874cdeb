"""Control and model reduction. `output_feedback`, a family of its own, has the usual three designs."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg

from nsdp.core.arrays import Array
from nsdp.core.parameters import at_least
from nsdp.problems.family import Data
from nsdp.problems.fields.base import Random, RandomFamily, convex_optimum, starting_at


def _with_abscissa(random: Random, order: int, abscissa: float) -> Array:
    A = random.standard_normal((order, order)) / np.sqrt(order)
    return A + (abscissa - np.linalg.eigvals(A).real.max()) * np.eye(order)


class GramianFeedback(RandomFamily):
    """minimise tr (I + F'F) L subject to (A + B F) L + L (A + B F)' + I = 0 and L ⪰ 0, for an unstable A.

    Leibfritz and Mostafa, "An interior point constrained trust region method for a special class of nonlinear
    semidefinite programming problems". Every state is measured here, so Riccati's equation gives the optimum.
    """

    name = "gramian_feedback"

    def draw(self, random: Random) -> Data:
        return {"A": _with_abscissa(random, self.size, 0.2), "B": random.standard_normal((self.size, 2))}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        unit = np.eye(self.size)
        F, L = starting_at(0 * data["B"].T, "F"), starting_at(unit, "L", symmetric=True)
        flow = (data["A"] + data["B"] @ F) @ L
        upper = np.triu_indices(self.size)
        return cp.Minimize(cp.trace(L) + cp.trace(F @ L @ F.T)), [(flow + flow.T + unit)[upper] == 0, L >> 0]

    def optimum(self, data: Data) -> float:
        return float(np.trace(scipy.linalg.solve_continuous_are(data["A"], data["B"], np.eye(self.size), np.eye(2))))


class SampledFeedback(RandomFamily):
    """minimise tr P subject to (A + B F)'P (A + B F) + I + F'F ⪯ P and P ⪰ 0, for a slightly unstable sampled plant.

    It has an input for every fourth state, and every state is measured, so Riccati's equation gives the optimum.
    """

    name = "sampled_feedback"

    def draw(self, random: Random) -> Data:
        B = random.standard_normal((self.size, 1 + self.size // 4)) / np.sqrt(self.size)
        return {"A": scipy.linalg.expm(0.2 * _with_abscissa(random, self.size, 0.1)), "B": B}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        unit = np.eye(self.size)
        F, P = starting_at(0 * data["B"].T, "F"), starting_at(unit, "P", symmetric=True)
        loop = data["A"] + data["B"] @ F
        return cp.Minimize(cp.trace(P)), [loop.T @ P @ loop + unit + F.T @ F << P, P >> 0]

    def optimum(self, data: Data) -> float:
        return float(np.trace(scipy.linalg.solve_discrete_are(data["A"], data["B"], *map(np.eye, data["B"].shape))))


class SimultaneousFeedback(RandomFamily):
    """One output gain for three plants, with the least sum of their LQ costs.

    Blondel and Tsitsiklis, "NP-hardness of some linear control design problems". A stabilising gain is planted.
    """

    name = "simultaneous_feedback"

    def draw(self, random: Random) -> Data:
        B, C = random.standard_normal((3, self.size, 2)), random.standard_normal((2, self.size))
        closed = np.array([_with_abscissa(random, self.size, -0.4) for _ in B])
        return {"A": closed - B @ random.standard_normal((2, 2)) @ C / self.size, "B": B, "C": C}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        unit, K = np.eye(self.size), starting_at(np.zeros((2, 2)), "F") @ data["C"]
        certificates, constraints = [starting_at(unit, f"P{k}", symmetric=True) for k in range(3)], []
        for A, B, P in zip(data["A"], data["B"], certificates):
            half = P @ (A + B @ K)
            constraints += [half + half.T + unit + K.T @ K << 0, P >> 0]
        return cp.Minimize(sum(map(cp.trace, certificates))), constraints


class Passivity(RandomFamily):
    """The least change of A and C that makes a stable model positive real: P A + A'P ⪯ 0 and P B = C' with P ≻ 0.

    After Freund, Jarre and Vogelbusch, "Nonlinear semidefinite programming: sensitivity, convergence, and an
    application in passive reduced-order modeling". The model is a passive one, perturbed.
    """

    name = "passivity"

    def draw(self, random: Random) -> Data:
        spin, B = random.standard_normal((self.size, self.size)), random.standard_normal((self.size, 2))
        A = (spin - spin.T) / 2 - np.diag(random.uniform(0.05, 0.5, self.size))
        return {
            "A": A + 0.3 * random.standard_normal(A.shape),
            "B": B,
            "C": B.T + random.standard_normal(B.T.shape) / 2,
        }

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        A, C, unit = starting_at(data["A"], "A"), starting_at(data["C"], "C"), np.eye(self.size)
        P = starting_at(unit, "P", symmetric=True)
        change = cp.sum_squares(A - data["A"]) + cp.sum_squares(C - data["C"])
        return cp.Minimize(change), [P @ A + A.T @ P << 0, P @ data["B"] == C.T, P >> unit / 10, P << 10 * unit]


@dataclass(frozen=True, kw_only=True)
class CovarianceSteering(RandomFamily):
    """Gains K_k that take a noisy oscillator's covariance below a target in `size` steps, with the least effort.

    Liu, Rapakoulias and Tsiotras, "Optimal covariance steering for discrete-time linear stochastic systems", show
    that its relaxation in K_k Σ_k is exact.
    """

    name = "covariance_steering"

    size: int = at_least(4, 5)

    def draw(self, random: Random) -> Data:
        step, drift = 4 / self.size, np.array([[0, 1], [-random.uniform(0.2, 1), random.uniform(0, 0.2)]])
        target = np.diag(random.uniform(0.2, 0.4, 2))
        return {"A": scipy.linalg.expm(step * drift), "B": np.array([[step**2 / 2], [step]]), "target": target}

    def _chain(self) -> tuple[list[Any], Array]:
        """The covariances from Σ₀ = I on, and that of each step's noise."""
        later = (starting_at(np.eye(2), f"S{k + 1}", symmetric=True) for k in range(self.size))
        return [np.eye(2), *later], 0.1 * np.eye(2) / self.size

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        (states, noise), effort, constraints = self._chain(), [], []
        for k, (now, following) in enumerate(zip(states, states[1:])):
            loop = data["A"] + data["B"] @ (K := starting_at(np.zeros((1, 2)), f"K{k}"))
            constraints += [following == loop @ now @ loop.T + noise, following >> 0]
            effort.append(K @ now @ K.T)
        return cp.Minimize(cp.sum(cp.hstack(effort)) / self.size), [*constraints, states[-1] << data["target"]]

    def optimum(self, data: Data) -> float:
        (states, noise), both = self._chain(), np.hstack([data["A"], data["B"]])
        joints = [cp.Variable((3, 3), PSD=True) for _ in range(self.size)]  # of the state and the input
        constraints = [states[-1] << data["target"]]
        for joint, now, following in zip(joints, states, states[1:]):
            constraints += [joint[:2, :2] == now, following == both @ joint @ both.T + noise]
        return convex_optimum(cp.Minimize(cp.sum([joint[2, 2] for joint in joints]) / self.size), constraints)
