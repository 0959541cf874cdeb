"""The two baselines, and our remedy for stabilized SQSDP."""

import threading

import cvxpy as cp
import numpy as np
import pytest

import nsdp
from nsdp.algorithms.penalty_barrier import _Lagrangian
from nsdp.cones.gram import Gram
from nsdp.model.point import Point
from nsdp.problems.family import configure

CONFIGURATIONS = [("penalty_barrier", {})]
CONFIGURATIONS += [("squared_slack", {"slack": slack}) for slack in ("cholesky", "triangular", "symmetric")]


@pytest.mark.parametrize(("algorithm", "options"), CONFIGURATIONS, ids=str)
@pytest.mark.parametrize("name", ["planted", "circulant_likelihood", "truss_vibration", "channel_capacity"])
def test_a_known_optimum_is_reached(algorithm, options, name):
    family = configure(name, size=4, seed=7)
    result = nsdp.solve(family.build(data := family.generate()), algorithm, **options)
    assert result.status == "solved" and result.objective == pytest.approx(family.optimum(data), abs=1e-5)


@pytest.mark.parametrize("algorithm", ["squared_slack", "penalty_barrier"])
def test_the_multipliers_of_bounds_and_blocks(algorithm):
    x = cp.Variable(3, value=[2, 2, 0])
    constraints = [2 * x[0] >= 4, x[0] >= 1, 3 * x[2] <= 6, cp.bmat([[x[0], 1], [1, x[1]]]) >> 0]
    cp.Problem(cp.Minimize(x[0] + x[1] - x[2]), constraints).solve(method="nsdp", algorithm=algorithm, eps=1e-8)
    assert [float(each.dual_value) for each in constraints[:3]] == pytest.approx([3 / 8, 0, 1 / 3], abs=1e-5)
    assert constraints[3].dual_value == pytest.approx(np.array([[0.25, -0.5], [-0.5, 1]]), abs=1e-4)


def test_the_penaltys_derivatives_agree_with_differences():
    model, random = nsdp.problems.make("planted").model, np.random.default_rng(0)
    z = model.cone.identity + random.uniform(0, 0.1, model.cone.size)
    below, F, above = (_Lagrangian(Point(model, model.start + h), z, 5.0) for h in (-1e-5, 0, 1e-5))
    y, ones = np.zeros(model.equalities), np.ones(model.size)
    assert (above.value - below.value) / 2e-5 == pytest.approx(F.estimate(y).lagrangian_gradient @ ones, rel=1e-6)
    change = (above.estimate(y).lagrangian_gradient - below.estimate(y).lagrangian_gradient) / 2e-5
    hessian = F.estimate(y).hessian + Gram(model.cone, F.point.A)(F.curvature())
    assert hessian @ ones == pytest.approx(change, rel=1e-5, abs=1e-7)


def test_ipopt_keeps_to_a_callback_and_leaves_no_thread():
    before = threading.active_count()
    result = nsdp.solve(nsdp.problems.make("rosen_suzuki"), "squared_slack", callback=lambda at: at.iteration == 3)
    assert (result.status, result.iterations, threading.active_count()) == ("interrupted", 3, before)


def test_ipopt_goes_on_when_a_derivative_gains_an_entry():
    """The objective's second variable matters only beyond x₁ = 1, far from the start."""
    problem = nsdp.Problem(
        lambda x: (x[0] - 3) ** 2 + x[1] ** 2 + (hinge := max(x[0] - 1, 0)) ** 3 * x[1] + hinge**6 / 4,
        [0.0, 0.0],
        inequalities=lambda x: [9 - x[0] ** 2 - max(x[0] - 1, 0) ** 3 * x[1]],
    )
    result = nsdp.solve(problem, "squared_slack")
    assert result.status == "solved" and result.x == pytest.approx([3, -4], abs=1e-4)


@pytest.mark.parametrize("algorithm", ["squared_slack", "penalty_barrier"])
def test_infeasibility_is_recognised(algorithm):
    assert nsdp.solve(nsdp.problems.make("isolated"), algorithm).status == "infeasible_stationary"


@pytest.mark.parametrize("seed", range(10))
def test_the_remedy_finds_the_least_eigenvalue(seed):
    A, x = np.random.default_rng(seed).normal(size=(4, 4)), cp.Variable(4)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, A + A.T)), [cp.sum_squares(x) == 1])
    problem.solve(method="nsdp", algorithm="stabilized_sqsdp", remedy=True)
    assert problem.status == "optimal" and problem.value == pytest.approx(np.linalg.eigvalsh(A + A.T)[0], abs=1e-5)


def test_ipopt_copes_with_more_equalities_than_variables():
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(cp.sum(x)), [x == 1, cp.sum(x) == 2]).solve(
        method="nsdp", algorithm="squared_slack"
    ) == pytest.approx(2)


def test_an_interrupted_exterior_method_returns_its_last_iterate_and_not_the_feasible_start():
    def interrupt(progress):
        if progress.row["residual"] < 1e-7:
            raise KeyboardInterrupt

    x = cp.Variable(2, value=[0, 0])
    problem = nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(x @ [3, 4]), [cp.sum_squares(x) <= 1]))
    result = nsdp.solve(problem, "inexact_alm", eps=1e-14, callback=interrupt)
    assert result.objective == pytest.approx(-5, abs=1e-6)
