import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg

from nsdp.formats.plants import Plant
from nsdp.problems.control.design import admissible_gains
from nsdp.problems.control.loop import lyapunov
from nsdp.problems.control.start import stabilising_gain
from nsdp.problems.family import configure

UNSTABLE = {"A": 1, "B": 1, "C": 1}  # its pole moves to 1 + F


def objection(gain, status, **parameters):
    family = configure("output_feedback", **parameters)
    return family.objection(family.generate(), SimpleNamespace(status=status, variables={"F": np.array([[gain]])}))


@pytest.mark.parametrize("cost", ["lq", "h2", "hinf"])
def test_a_gain_is_judged_by_its_loop_and_not_by_the_status(cost):
    assert objection(-2.0, "time_limit", plant=UNSTABLE, cost=cost) is None
    assert "does not stabilise" in objection(-1.0, "solved", plant=UNSTABLE, cost=cost)
    assert "real part 0.5" in objection(-0.5, "solved", plant=UNSTABLE, cost=cost)
    assert "not finite" in objection(np.nan, "stalled", plant=UNSTABLE, cost=cost)


def test_a_stable_loop_with_an_infinite_cost_is_no_answer():
    plant = {"A": -1, "B": 1, "C": 1, "B1": 1, "C1": 1, "D12": 1, "D21": 1}
    assert "no finite h2 cost" in objection(-1.0, "solved", plant=plant, cost="h2")
    assert "no finite lq cost" in objection(-1e200, "solved", plant=plant)


def test_lyapunov_neither_warns_nor_touches_the_filters(monkeypatch):
    A, Q = np.random.default_rng(0).standard_normal((5, 5)) - 4 * np.eye(5), np.diag(np.arange(1.0, 6))
    with warnings.catch_warnings(action="error"), monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        P = lyapunov(A, Q)
        lyapunov(np.diag([-1e-20, -1]), np.eye(2))
    np.testing.assert_allclose(A.T @ P + P @ A, -Q, atol=1e-12)


def test_the_start_for_many_gains_is_near_riccati():
    plant = Plant(**configure("output_feedback", size=3, inputs=21, outputs=21).generate())
    K = stabilising_gain(plant, *admissible_gains(plant, "lq")) @ plant.C
    best = -plant.B.T @ scipy.linalg.solve_continuous_are(plant.A, plant.B, np.eye(3), np.eye(21))
    np.testing.assert_allclose(K, best, atol=1e-2)
