"""A CVXPY model gets the verdict that its own expressions deserve, whatever its reformulation and its past."""

import dataclasses
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import nsdp
from nsdp.model.cvx.atoms import bounds, table


def value_of(objective, constraints=(), **options):
    model = cp.Problem(objective, list(constraints))
    model.solve(method="nsdp", **options)
    assert model.status == cp.OPTIMAL
    assert all(np.max(constraint.violation()) <= 1e-5 for constraint in model.constraints)
    return model.value


@pytest.mark.parametrize(
    ("product", "least"),
    [
        (lambda k, x: k * cp.min(x) >= 3, 0.75),
        (lambda k, x: k * cp.sum(cp.minimum(x, 1)) >= 3, 1.5),
        (lambda k, x: k * cp.max(-x) <= -3, 0.75),
    ],
)
def test_a_bound_keeps_the_sign_of_its_atom(product, least):
    k, x = cp.Variable(nonneg=True), cp.Variable(2, nonneg=True)
    assert value_of(cp.Minimize(k), [product(k, x), x <= 4]) == pytest.approx(least, abs=1e-5)


def test_a_norm_under_a_root_stays_in_the_domain():
    x = cp.Variable(2)
    assert value_of(cp.Minimize(cp.sum_squares(x)), [cp.sqrt(cp.norm(x) - 2) <= 1]) == pytest.approx(4, abs=1e-4)


def test_a_zero_in_the_data_keeps_the_domain():
    q, counts = cp.Variable(4), np.array([1.0, 0, 3, 0])
    best = np.log(0.25) + 3 * np.log(0.75)
    assert value_of(cp.Maximize(counts @ cp.log(q)), [cp.sum(q) == 1]) == pytest.approx(best, abs=1e-5)
    assert value_of(cp.Minimize(cp.sum(cp.rel_entr(counts / 4, q))), [cp.sum(q) == 1]) == pytest.approx(0, abs=1e-5)
    assert value_of(cp.Minimize(q[0] + 0 * cp.norm1(q) - 0 * cp.sqrt(q[0] - 2)), [q <= 5, q >= 0]) == pytest.approx(2)


def test_a_wrong_reformulation_is_caught(monkeypatch):
    wrong = lambda use, u: bounds.canonical(dataclasses.replace(use, atom=cp.norm_inf(use.atom.args[0])), u)  # noqa: E731
    monkeypatch.setitem(table.ATOMS, "norm1", table.kinked(None, wrong)._replace(value=wrong))
    x = cp.Variable(2)
    for model, words in (
        (cp.Problem(cp.Maximize(cp.sum(x)), [cp.norm1(x) <= 1]), "constraint 0 is violated by 1.0e"),
        (cp.Problem(cp.Minimize(cp.norm1(x)), [x >= 1]), "but in its reformulation it is"),
    ):
        result = nsdp.solve(nsdp.Problem.from_cvxpy(model))
        assert result.status == "stalled" and words in result.message


@pytest.mark.parametrize("left", [-5.0, 0.0, 1e30, 1e3])
def test_a_value_left_behind_does_not_break_a_convex_solve(left):
    x = cp.Variable(2, value=np.full(2, left))
    assert value_of(cp.Minimize(cp.sum(cp.exp(x) - np.e * cp.log(x)))) == pytest.approx(2 * np.e)


def test_a_failed_solve_leaves_no_old_answer():
    x, shift = cp.Variable(), cp.Parameter(value=1.0)
    bound = x <= 2
    model = cp.Problem(cp.Minimize(x * cp.sqrt(shift - x * x)), [bound])
    assert model.solve(method="nsdp") == pytest.approx(-0.5)
    shift.value = -1.0
    with pytest.warns(UserWarning, match="evaluation_error"):
        assert model.solve(method="nsdp") is None
    assert (model.status, model.value, x.value, bound.dual_value) == (cp.SOLVER_ERROR, None, None, None)


def test_an_infinite_bound_is_no_bound():
    x = cp.Variable(3)
    upper = x <= np.array([np.inf, 2, np.inf])
    assert value_of(cp.Minimize(cp.sum_squares(x - 5)), [upper, x >= -np.inf]) == pytest.approx(9)
    assert upper.dual_value == pytest.approx([0, 6, 0], abs=1e-4)
    with pytest.raises(nsdp.InputError, match=r"constraint 0.*infinite"):
        value_of(cp.Minimize(0), [x == np.inf])


def test_a_local_verdict_of_infeasibility_warns():
    x = cp.Variable()
    model = cp.Problem(cp.Minimize(x), [x * x <= -1 + x * x * 0.5])
    with pytest.warns(UserWarning, match="This verdict is local.*starts=100"):
        model.solve(method="nsdp")
    assert model.status == cp.INFEASIBLE


def test_batched_eigenvalues_imaginary_parts_and_hubers_threshold():
    batch, x, M = np.array([np.diag([1.0, 4]), [[2, 1], [1, 2]]]), cp.Variable(), cp.Parameter(nonneg=True, value=0.5)
    assert value_of(
        cp.Minimize(cp.sum(cp.lambda_max(batch + x * np.array([np.eye(2)] * 2)))), [x >= 1]
    ) == pytest.approx(9)
    assert value_of(cp.Minimize(cp.square(x - 1) + cp.imag(x))) == pytest.approx(0, abs=1e-6)
    assert value_of(cp.Minimize(cp.huber(x, M)), [x >= 2]) == pytest.approx(1.75)
    M.value = None
    with pytest.raises(nsdp.InputError, match="M is a Parameter without a value"):
        value_of(cp.Minimize(cp.huber(x, M)))


@pytest.fixture
def hasty_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def test_threads_share_a_problem_and_leave_the_process_as_it_was(hasty_threads):
    x = cp.Variable(2, nonneg=True)
    model = cp.Problem(cp.Maximize(x[0] * x[1]), [cp.sum(cp.exp(x)) <= 2 * np.e])
    problem, filters = nsdp.Problem.from_cvxpy(model), list(warnings.filters)

    def solve(number):
        return nsdp.solve(problem).objective if number % 2 else model.solve(method="nsdp")

    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        limits = threadpool_info()
        assert list(pool.map(solve, range(12))) == pytest.approx([1] * 12, abs=1e-5)
        assert threadpool_info() == limits
    assert warnings.filters == filters
