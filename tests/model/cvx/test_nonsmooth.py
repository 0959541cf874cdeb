"""Nonsmooth atoms, cones and matrix functions in models that are not convex, against closed forms."""

import cvxpy as cp
import numpy as np
import pytest

import nsdp  # noqa: F401  (registers method="nsdp")

A, UNIT = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 1]]), np.eye(3)
LEAST, _, LARGEST = np.linalg.eigvalsh(A)


def ball(x):
    return [cp.sum_squares(x) <= 1]


def ratio(X):
    return cp.lambda_max(X) / cp.lambda_min(X)


# Each takes a vector of 3 and a symmetric 3×3 matrix.
MODELS = {
    "outside a ball": (lambda x, X: (cp.Minimize(cp.sum_squares(x - [0.3, 0.4, 0])), [cp.norm(x) >= 1]), 0.25),
    "on a sphere": (lambda x, X: (cp.Minimize(cp.sum(x)), [cp.norm(x) == 1]), -np.sqrt(3)),
    "abs in an equality": (lambda x, X: (cp.Minimize((x[0] - 3) ** 2), [cp.abs(x[0]) == 1]), 4),
    "at the kink of abs": (lambda x, X: (cp.Minimize(x[1] + x[0] / 2), [cp.abs(x[0]) == x[1]]), 0),
    "on a cross-polytope": (lambda x, X: (cp.Minimize(cp.sum_squares(x - [2, 0.1, 0])), [cp.norm1(x) == 1]), 1.01),
    "a tie in max": (lambda x, X: (cp.Minimize(cp.sum_squares(x - [2, 2, 0])), [cp.max(x) == 1]), 2),
    "p-norm": (lambda x, X: (cp.Maximize(cp.pnorm(x, 3)), ball(x)), 1),
    "norm_inf": (lambda x, X: (cp.Maximize(cp.norm_inf(x)), ball(x)), 1),
    "sum_largest": (lambda x, X: (cp.Maximize(cp.sum_largest(x, 2)), ball(x)), np.sqrt(2)),
    "dotsort": (lambda x, X: (cp.Maximize(cp.dotsort(x, [1, 2])), ball(x)), np.sqrt(5)),
    "cummax": (lambda x, X: (cp.Maximize(cp.cummax(x)[1]), ball(x)), 1),
    "sigma_max": (lambda x, X: (cp.Maximize(cp.sigma_max(U := cp.Variable((2, 3)))), ball(U)), 1),
    "nuclear norm": (lambda x, X: (cp.Maximize(cp.normNuc(U := cp.Variable((2, 3)))), ball(U)), np.sqrt(2)),
    "lambda_min": (lambda x, X: (cp.Minimize(cp.lambda_min(X)), [cp.trace(X) == 1, X >> 0.1 * UNIT]), 0.1),
    "ratio at a tie": (lambda x, X: (cp.Minimize(ratio(X)), [cp.diag(X) == [1, 2, 2], X >> 0.01 * UNIT]), 2),
    "condition_number": (
        lambda x, X: (cp.Minimize(cp.condition_number(A + x[0] * UNIT)), [x[0] >= 0, x[0] <= 1]),
        (LARGEST + 1) / (LEAST + 1),
    ),
    "bound on the condition": (
        lambda x, X: (
            cp.Minimize(k := cp.Variable(nonneg=True)),
            [cp.lambda_max(A + x[0] * UNIT) <= k * cp.lambda_min(A + x[0] * UNIT), cp.abs(x[0] - 0.5) <= 0.5],
        ),
        (LARGEST + 1) / (LEAST + 1),
    ),
    "worst condition": (lambda x, X: (cp.Maximize(cp.condition_number(UNIT + cp.diag(x))), [x >= 0, x <= 1]), 2),
    "gen_lambda_max": (
        lambda x, X: (cp.Minimize(cp.gen_lambda_max(A, UNIT + cp.diag(x))), [x >= 0, x <= 1]),
        LARGEST / 2,
    ),
    "worst pencil": (lambda x, X: (cp.Maximize(cp.gen_lambda_max(A, UNIT + cp.diag(x))), [x >= 0, x <= 1]), LARGEST),
    "second-order cone": (lambda x, X: (cp.Maximize(x[0] * x[1]), [cp.SOC(1, x)]), 0.5),
    "exponential cone": (
        lambda x, X: (cp.Maximize(x[0] * x[1]), [cp.ExpCone(x[0], x[1], x[2]), x[2] == 1, x[0] >= 0]),
        1 / (2 * np.e),
    ),
    "likelihood": (
        lambda x, X: (cp.Minimize(cp.log_det(X) + cp.matrix_frac(np.linalg.cholesky(A), X)), []),
        np.log(np.linalg.det(A)) + 3,
    ),
    "difference of log_dets": (
        lambda x, X: (cp.Maximize(cp.log_det(UNIT + 3 * X) - cp.log_det(UNIT + X)), [X >> 0, cp.trace(X) <= 3]),
        3 * np.log(2),
    ),
    "no variables": (lambda x, X: (cp.Minimize(3), [cp.Constant(1) >= 0]), 3),
}


@pytest.mark.parametrize("name", MODELS)
def test_reaches_the_known_optimum(name):
    model, optimum = MODELS[name]
    problem = cp.Problem(*model(cp.Variable(3), cp.Variable((3, 3), symmetric=True)))
    assert problem.solve(method="nsdp", starts=1) == pytest.approx(optimum, abs=1e-5)
    assert problem.status == cp.OPTIMAL
    assert all(np.max(constraint.violation()) <= 1e-6 for constraint in problem.constraints)


def test_constants_that_contradict_each_other_are_infeasible():
    problem = cp.Problem(cp.Minimize(3), [cp.Constant(1) <= 0])
    problem.solve(method="nsdp")
    assert problem.status == cp.INFEASIBLE


def test_a_support_function_and_a_partial_minimum_serve_a_nonconvex_model():
    x, y, w = cp.Variable(2), cp.Variable(2), cp.Variable(2)
    one_norm = cp.suppfunc(y, [cp.abs(y) <= 1])(x)
    distance = cp.transforms.partial_optimize.partial_optimize(
        cp.Problem(cp.Minimize(cp.sum_squares(x - w)), [w <= 0]), opt_vars=[w]
    )
    problem = cp.Problem(cp.Minimize(one_norm + distance), [x[0] * x[1] >= 1, x >= 0])
    assert problem.solve(method="nsdp") == pytest.approx(4, abs=1e-5)
