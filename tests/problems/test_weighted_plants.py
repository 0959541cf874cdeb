"""Mixed sensitivity, with a weight whose pole is near zero, against the two Riccati equations."""

import numpy as np
import pytest
import scipy.linalg

import nsdp
from nsdp.problems.family import configure


def mixed_sensitivity(pole, weight_pole, effort):
    """The plant 1 / (s − pole). The outputs are the error over s + weight_pole, and the weighted input."""
    return {
        "A": np.array([[pole, 0], [-1, -weight_pole]]),
        "B1": np.array([[0], [1.0]]),
        "B": np.array([[1.0], [0]]),
        "C1": np.array([[0, 1.0], [0, 0]]),
        "C": np.array([[-1.0, 0]]),
        "D11": np.zeros((2, 1)),
        "D12": np.array([[0], [effort]]),
        "D21": np.ones((1, 1)),
    }


def riccati_optimum(p):
    """The least γ that meets the conditions of Doyle, Glover, Khargonekar and Francis."""

    def solution(A, B1, B, C1, D, gamma):
        weights = scipy.linalg.block_diag(-(gamma**2) * np.eye(B1.shape[1]), D.T @ D)
        cross = np.hstack([0 * C1.T @ C1 @ B1, C1.T @ D])
        X = scipy.linalg.solve_continuous_are(A, both := np.hstack([B1, B]), C1.T @ C1, weights, s=cross)
        poles = np.linalg.eigvals(A - both @ np.linalg.solve(weights, both.T @ X + cross.T))
        if np.linalg.eigvalsh(X)[0] < -1e-8 or poles.real.max() > -1e-7:
            raise np.linalg.LinAlgError
        return X

    low, high = 1e-2, 1e2
    for _ in range(40):
        gamma = np.sqrt(low * high)
        try:
            X = solution(p["A"], p["B1"], p["B"], p["C1"], p["D12"], gamma)
            Y = solution(p["A"].T, p["C1"].T, p["C"].T, p["B1"].T, p["D21"].T, gamma)
            holds = np.abs(np.linalg.eigvals(X @ Y)).max() < gamma**2
        except np.linalg.LinAlgError:
            holds = False
        low, high = (low, gamma) if holds else (gamma, high)
    return high


@pytest.mark.parametrize("case", [(-1, 1e-3, 0.5), (0.5, 1e-4, 0.2), (-3, 1e-2, 1)])
def test_a_full_order_design_reports_its_true_norm_near_the_optimum(case):
    plant = mixed_sensitivity(*case)
    family = configure("output_feedback", plant=plant, cost="hinf", order=2)
    result = nsdp.solve(family.build(data := family.generate()), starts=2)
    norm = family.assess(data, result)["true_cost"]
    assert norm == result.variables["true_cost"] and f"true H∞ norm is {norm:.6g}" in result.message
    assert 0.999 * (optimum := riccati_optimum(plant)) <= norm <= result.objective <= 1.01 * optimum
