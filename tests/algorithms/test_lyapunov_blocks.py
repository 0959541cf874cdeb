"""Finding a Lyapunov block, and the designs that use it against the Riccati equation."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg

import nsdp
from nsdp.linalg.lyapunov_block import LyapunovBlock
from nsdp.model.point import Point

ORDER = 26
random = np.random.default_rng(0)
A, B, UNIT = random.normal(size=(ORDER, ORDER)) / 6 - 0.5 * np.eye(ORDER), random.normal(size=(ORDER, 2)), np.eye(ORDER)
RICCATI = scipy.linalg.solve_continuous_are(A, B, UNIT, np.eye(2))
C = B.T @ RICCATI  # with these outputs the best gain is −I


def design(form, start=UNIT, gain=0.0):
    P, F = cp.Variable(UNIT.shape, symmetric=True, value=start), cp.Variable((2, 2), value=gain * np.eye(2))
    loop, K = A + B @ F @ C, F @ C
    objective, inequality = {
        "cost": (cp.trace(P), loop.T @ P + P @ loop + UNIT + K.T @ K),
        "gramian": (cp.trace(P) + cp.trace(K @ P @ K.T), loop @ P + P @ loop.T + UNIT),
        "stein": (cp.trace(P), A.T @ P @ A - P + K.T @ K),
    }[form]
    return nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(objective), [inequality << 0, P >> 0]))


@pytest.mark.parametrize("form", ["cost", "gramian"])
def test_reaches_the_riccati_cost(form):
    problem = design(form)
    assert LyapunovBlock.detect(problem.model.cone, Point(problem.model, problem.model.start).A)
    result = nsdp.solve(problem)
    assert result.status == "solved"
    assert result.objective == pytest.approx(np.trace(RICCATI), rel=1e-6)


def test_another_operator_is_not_taken_for_one():
    model = design("stein").model
    assert LyapunovBlock.detect(model.cone, Point(model, model.start).A) is None
