"""The same status and answer, however a model is written. docs/results.md promises what these tests show."""

import cvxpy as cp
import numpy as np
import pytest
from writing import MODELS, REWRITES, Plain, UnitsAndWeights, bilinear_eigenvalue, product_state, solved

import nsdp

pytestmark = pytest.mark.filterwarnings("ignore:nsdp ended with")
WITHOUT_SOLUTION = {"unstable_plant": {"infeasible_stationary"}, "open_cone": {"unbounded", "solved"}}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", MODELS)
def test_a_rewritten_model_has_the_same_answer(model, seed):
    first, value = solved(model, seed, plain := Plain())
    assert first.status in WITHOUT_SOLUTION.get(model.__name__, {"solved"})
    for number, rewrite in enumerate(REWRITES):
        result, own = solved(model, seed, write := rewrite([seed, number, MODELS.index(model)]))
        assert result.status == first.status, rewrite
        if result.status == "solved":
            assert own == pytest.approx(value, rel=1e-5, abs=1e-5), rewrite
            for ours, theirs in zip(write.variables, plain.variables):
                assert ours.value == pytest.approx(theirs.value, rel=1e-2, abs=1e-2), rewrite


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", [bilinear_eigenvalue, product_state])
def test_a_proof_holds_in_any_units(model, seed):
    result, value = solved(model, seed, UnitsAndWeights(seed), algorithm="branch_and_bound")
    assert result.status == "solved" and value == pytest.approx(solved(model, seed, Plain())[1], rel=1e-2)


@pytest.mark.parametrize("spread", [(1e-6, 1e-6), (1e-2, 2e-2), (1e-3, 1e2), (1e5, 1e4)])
def test_a_normal_fit_as_plain_functions_finds_the_moments_in_any_units(spread):
    data = (np.random.default_rng(3).normal(size=(80, 2)) @ [[1, 0.6], [0, 0.8]] + 0.5) * spread

    def covariance(x):
        return x[[[2, 3], [3, 4]]]

    def deviance(x):
        errors = data - x[:2]
        return len(data) * np.log(np.linalg.det(covariance(x))) + np.sum(errors @ np.linalg.inv(covariance(x)) * errors)

    result = nsdp.solve(nsdp.Problem(deviance, [0, 0, 1, 0, 1], matrices=covariance), max_iter=200)
    assert result.status == "solved"
    assert result.x[:2] == pytest.approx(data.mean(axis=0), rel=1e-3, abs=0)
    assert covariance(result.x) == pytest.approx(np.cov(data.T, bias=True), rel=1e-3, abs=0)


def test_one_vector_may_hold_entries_in_different_units():
    units, own = np.array([1e-5, 1, 1e5]), cp.Variable(3)
    x = cp.multiply(1 / units, own)
    problem = cp.Problem(cp.Maximize(x[0] * x[1] + x[2]), [cp.sum_squares(x) <= 3])
    assert problem.solve(method="nsdp") == pytest.approx(2)  # (3 − t²) / 2 + t at t = 1


@pytest.mark.parametrize("bound", [1e6, 1e12])
def test_a_generous_bound_is_not_taken_for_a_unit(bound):
    x = cp.Variable(2, bounds=(-bound, bound))
    assert cp.Problem(cp.Minimize(x[0] * x[1]), [cp.norm(x) <= 1]).solve(method="nsdp") == pytest.approx(-0.5)


def test_a_constraint_that_is_huge_only_at_the_start_is_not_loosened():
    x = cp.Variable(value=300.0)
    problem = cp.Problem(cp.Maximize(x), [x**2 * x**2 * x**2 <= 1])
    assert problem.solve(method="nsdp") == pytest.approx(1, abs=1e-6) and problem.status == "optimal"


def test_parameters_that_change_their_size_get_other_units():
    x, centre = cp.Variable(2), cp.Parameter(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - centre)), [x[0] + x[1] == 0, x[0] >= 0])
    for size in (1e4, 2e4, 3e4, 1e-7, 2e-7):
        centre.value = size * np.array([3.0, 1.0])
        problem.solve(method="nsdp")
        assert problem.status == "optimal" and x.value / size == pytest.approx([1, -1], rel=1e-4)


MISLEADING = {
    "margins hide a slope": (
        lambda x, y: (cp.norm(cp.hstack([x, y - 1])) - cp.log(x), [y >= 1e-9, 2 * y >= 1e-9 * (x + 1), y <= 2]),
        1,
    ),
    "the optimum is far beyond the margins": (lambda x, y: (x - 1e3 * cp.sqrt(x + 1e-8), [x >= 1e-8]), -250_000),
    "generous bounds beside exp": (
        lambda x, y: (cp.exp(x - y) + cp.exp(y - x), [x >= 0, y >= 0, x <= 1e6, y <= 1e6, x + y <= 1e6]),
        2,
    ),
    "a radius of 10 nm": (lambda x, y: (x + y, [x**2 + y**2 <= 1e-16]), -(2**0.5) * 1e-8),
}


@pytest.mark.parametrize(("build", "optimum"), MISLEADING.values(), ids=MISLEADING)
def test_constants_that_mislead_the_units_earn_no_false_verdict(build, optimum):
    objective, constraints = build(cp.Variable(), cp.Variable())
    problem = cp.Problem(cp.Minimize(objective), constraints)
    assert problem.solve(method="nsdp") == pytest.approx(optimum, rel=1e-5, abs=0) and problem.status == "optimal"


def test_a_small_time_step_does_not_make_the_states_small():
    x, u = cp.Variable(1001), cp.Variable(1000, bounds=(-1, 1))
    steering = cp.Problem(cp.Minimize(cp.sum_squares(u)), [cp.diff(x) == 1e-3 * u, x[0] == 0, 0 * x[1] == 0])
    assert (nsdp.Problem.from_cvxpy(steering).model.units == 1).all()
