"""Models composed at random from atoms, signs and data with zeros, judged by CVXPY's own evaluation and by Clarabel."""

import contextlib
import warnings

import cvxpy as cp
import numpy as np
import pytest

import nsdp  # noqa: F401  (registers method="nsdp")

SIZE = 3
ENTRYWISE = [
    *(cp.abs, cp.pos, cp.neg, cp.square, cp.sqrt, cp.exp, cp.log, cp.log1p, cp.entr, cp.inv_pos, cp.logistic, cp.huber),
    lambda u: cp.power(u, 1.5),
    lambda u: cp.power(u, 3),
    lambda u: cp.maximum(u, 0.5),
    lambda u: cp.minimum(u, 1),
]
REDUCTIONS = [
    *(cp.sum, cp.max, cp.min, cp.norm1, cp.norm2, cp.norm_inf, cp.sum_squares, cp.log_sum_exp, cp.geo_mean),
    lambda u: cp.lambda_max(cp.bmat([[u[0], u[1]], [u[1], u[2]]])),
    lambda u: cp.lambda_min(cp.bmat([[u[0], u[1]], [u[1], u[2]]])),
    lambda u: cp.log_det(cp.bmat([[u[0], u[1]], [u[1], u[2]]])),
    lambda u: cp.pnorm(u, 3),
    lambda u: cp.sum_largest(u, 2),
    lambda u: cp.quad_over_lin(u[:2], u[2]),
    lambda u: cp.sum(cp.rel_entr(np.array([0.5, 0, 1]), u)),
    lambda u: cp.sum(cp.kl_div(u, np.array([0.5, 2, 1]))),
]


class Composer:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.x = cp.Variable(SIZE, nonneg=self.chance(0.2))
        self.k = cp.Variable(**self.pick([{}, {"nonneg": True}, {"nonpos": True}]))

    def chance(self, probability):
        return bool(self.random.uniform() < probability)

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def data(self, *shape):
        return self.random.uniform(-2, 2, shape).round(1) * (self.random.uniform(size=shape) < 0.7)

    def vector(self, depth):
        if depth and self.chance(0.5):
            return self.pick([1, 1, -1]) * self.pick(ENTRYWISE)(self.vector(depth - 1)) + self.pick([0, 0, 1, -1])
        return self.x if self.chance(0.5) else self.data(SIZE, SIZE) @ self.x + self.data(SIZE) + 1

    def scalar(self, depth, convex):
        kind = self.random.integers(5) if depth else 0
        if kind == 1:
            return self.pick(ENTRYWISE)(self.scalar(depth - 1, convex) + self.pick([0, 1, -1]))
        if kind == 2:
            return self.scalar(depth - 1, convex) + float(self.data()) * self.scalar(depth - 1, convex)
        if kind == 3 and not convex:
            return self.k * self.scalar(depth - 1, convex)
        if kind == 4:
            return np.abs(self.data(SIZE)) @ self.vector(2)
        return self.pick(REDUCTIONS)(self.vector(1))

    def signed(self, convex):
        """An expression to keep small."""
        while True:
            expression = self.pick([1, -1]) * self.scalar(2, convex)
            if expression.is_convex() or not convex:
                return expression

    def model(self, convex):
        constraints = [self.signed(convex) <= self.pick([-1.1, 0.3, 1.2, 3.1]) for _ in range(self.pick([1, 1, 2]))]
        if self.chance(0.8):
            constraints += [self.x >= -3, self.x <= 3, self.k >= -2, self.k <= 2]
        if self.chance(0.2):
            constraints.append(cp.sum(self.x) == 1)
        objective = self.signed(convex) + self.pick([0, 1, -1]) * self.k
        return cp.Problem(cp.Minimize(objective) if self.chance(0.5) else cp.Maximize(-objective), constraints)


def solve(model):
    model.solve(method="nsdp", starts=2, restarts=1, run_max_iter=60)


def clarabels_status(model):
    with contextlib.suppress(cp.SolverError):
        model.solve(solver="CLARABEL")
    return model.status


def clarabels_value(model):
    """NaN if it has no verdict. It may call an infeasible problem unbounded, so that is asked again without a slope."""
    if (status := clarabels_status(model)) == cp.UNBOUNDED:
        level = cp.Problem(cp.Minimize(0), model.constraints + model.objective.expr.domain)
        return {cp.OPTIMAL: model.value, cp.INFEASIBLE: -model.value}.get(clarabels_status(level), np.nan)
    if status == cp.OPTIMAL and max(np.abs(variable.value).max() for variable in model.variables()) > 1e6:
        return np.nan  # it stops somewhere on a logarithm's way to infinity
    return model.value if status in (cp.OPTIMAL, cp.INFEASIBLE) else np.nan


def assert_uncontradicted(model):
    if model.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        tolerance = 1e-5 if model.status == cp.OPTIMAL else 1e-3
        for constraint in model.constraints:
            assert np.max(constraint.violation()) <= 10 * tolerance, constraint
        ours = model.solver_stats.extra_stats.objective
        assert model.objective.value == pytest.approx(ours, rel=10 * tolerance, abs=10 * tolerance)


@pytest.fixture(autouse=True)
def silence():
    with warnings.catch_warnings(action="ignore"):
        yield


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_no_optimal_status_that_the_model_contradicts(first):
    models = [Composer(seed).model(convex=False) for seed in range(first, first + 20)]
    for model in models:
        solve(model)
        assert_uncontradicted(model)
    assert sum(model.status == cp.OPTIMAL for model in models) >= 7  # many of the rest have no solution


@pytest.mark.parametrize("first", range(0, 40, 20))
def test_no_verdict_on_a_convex_model_that_clarabel_contradicts(first):
    answered = []
    for seed in range(first, first + 20):
        model, reference = (Composer(seed).model(convex=True) for _ in range(2))
        expected = clarabels_value(reference)
        solve(model)
        assert_uncontradicted(model)
        if not np.isnan(expected):
            answered.append(model.status not in (cp.USER_LIMIT, cp.SOLVER_ERROR))
            assert not answered[-1] or model.value == pytest.approx(expected, rel=1e-3, abs=1e-3), seed
    assert len(answered) >= 15 and np.mean(answered) >= 0.9
