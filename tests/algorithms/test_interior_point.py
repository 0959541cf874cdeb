"""The barrier method against the equations of its page."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg

import nsdp
from nsdp.algorithms.interior_point.mu_rule import MuRule
from nsdp.algorithms.interior_point.problem import BarrierProblem
from nsdp.model.point import Point


def hyperbola(start):
    x = cp.Variable(2, value=start)
    block = cp.bmat([[x[0] * x[1], 2], [2, 1]])
    return nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(x)), [block >> 0, x >= 0]))


@pytest.mark.parametrize("seed", range(3))
def test_the_barrier_problems_gradient_matches_its_differences(seed):
    random, model = np.random.default_rng(seed), hyperbola([3.0, 4.0]).model
    point, cone = Point(model, random.uniform(3, 5, 2)), model.cone
    sizes, tilt = random.uniform(1, 2, (2, cone.size))
    problem = BarrierProblem(point, 0.3, sizes, tilt, model.curvature.curved_entries, tight=True)
    step = 1e-6 * random.normal(size=2)
    difference = (problem.value(point.moved(step)) - problem.value(point.moved(-step))) / 2
    assert problem.gradient(point, cone.inverse(point.c)) @ step == pytest.approx(difference, rel=1e-6)


@pytest.mark.parametrize(("steps", "factors"), [(1, [0.2, 0.04, 0.0016]), (2, [0.2, 0.2, 0.2])])
def test_the_factor_of_mu_is_squared_while_one_step_recentres(steps, factors):
    rule, found = MuRule(reduction=0.2, eps=1e-12, degree=4), []
    for _ in factors:
        rule.steps = steps
        found.append(rule.fall(gap=1e-3, size=1.0, may_be_fast=True))
    assert found == pytest.approx(factors)


@pytest.mark.parametrize("keep", [0.0, 0.9])
def test_keep_holds_a_feasible_block_up_until_the_end_is_near(keep):
    """The objective pulls x[0] from 10 to 1. The other block has no interior, so the shift is never dropped."""
    blocks, seen = [lambda x: np.array([[x[0] - 1]]), lambda x: np.diag([x[1] - 5, 5 - x[1]])], []
    result = nsdp.solve(nsdp.Problem(sum, [10, 0], matrices=blocks), "interior_point", keep=keep, callback=seen.append)
    assert result.status == "solved" and result.x == pytest.approx([1, 5], abs=1e-5)
    assert (min(step.x[0] for step in seen[:4]) > 9.1) == (keep == 0.9)


def test_keep_gives_way_to_an_equality():
    x = cp.Variable(2, value=[10.0, -1])
    problem = nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(x[1]), [x[0] >= 0, x[0] == 1, x[1] >= 1]))
    result = nsdp.solve(problem, "interior_point", keep=0.9)
    assert result.status == "solved" and result.x == pytest.approx([1, 1])


def test_keep_leaves_room_for_the_relative_shift():
    A, B = np.array([[0, 1], [1.0, 0]]), np.array([[0], [1.0]])
    P, K = cp.Variable((2, 2), symmetric=True, value=np.eye(2)), cp.Variable((1, 2), value=np.zeros((1, 2)))
    drift = (A + B @ K) @ P
    model = cp.Problem(cp.Minimize(cp.trace(P) + cp.trace(K @ P @ K.T)), [P >> 0, drift + drift.T + np.eye(2) << 0])
    result = nsdp.solve(nsdp.Problem.from_cvxpy(model), "interior_point", keep=0.6)
    assert result.objective == pytest.approx(np.trace(scipy.linalg.solve_continuous_are(A, B, np.eye(2), np.eye(1))))


def test_a_wrong_gradient_soon_ends_the_run():
    problem = nsdp.Problem(lambda x: x @ x, [1.0, 2], gradient=lambda x: -2 * x, matrices=lambda x: np.diag(x + 5))
    result = nsdp.solve(problem, "interior_point")
    assert result.status == "stalled" and "line search fails" in result.message


@pytest.mark.parametrize("options", [{"mu0": 1e-6}, {"rho0": 1e-7}, {"rho0": 0.01, "rho_growth": 2}])
def test_a_first_penalty_that_is_far_too_low_is_raised(options):
    def disc(x):
        return np.array([[1 + x[0], x[1]], [x[1], 1 - x[0]]])

    result = nsdp.solve(nsdp.Problem(lambda x: 3 * x[0] + 4 * x[1], [3, 2], matrices=disc), "interior_point", **options)
    assert result.status == "solved" and result.objective == pytest.approx(-5)
