"""Convex CVXPY models against Clarabel. Each has a unique primal and dual solution."""

import cvxpy as cp
import numpy as np
import pytest

import nsdp

random = np.random.default_rng(1)
A, b, c = random.standard_normal((6, 4)), random.standard_normal(6), random.standard_normal(4)
M = random.standard_normal((3, 3))
S, Q = M + M.T, A.T @ A + np.eye(4)
R = random.standard_normal((3, 2))


def symmetric():
    return cp.Variable((3, 3), symmetric=True)


def near(x, target):
    return cp.sum_squares(x - target)


# Each takes a vector of 4 and a symmetric 3×3 matrix, and gives the objective and the constraints.
MODELS = {
    "linear": lambda x, X: (cp.Minimize(c @ x), [x >= -1, x <= 2, cp.sum(x) == 0.5]),
    "maximise": lambda x, X: (cp.Maximize(c @ x - cp.sum_squares(x)), [cp.sum(x) == 1, x >= 0]),
    "least squares": lambda x, X: (cp.Minimize(cp.sum_squares(A @ x - b)), []),
    "quad_form": lambda x, X: (cp.Minimize(cp.quad_form(x, Q) + c @ x), [A[:2] @ x == b[:2]]),
    "quadratic constraint": lambda x, X: (cp.Minimize(c @ x), [cp.sum(cp.square(A @ x)) <= 1]),
    "eigenvalue": lambda x, X: (cp.Minimize(cp.trace(S @ X)), [X >> 0, cp.trace(X) == 1]),
    "upper bound": lambda x, X: (cp.Maximize(cp.trace(S @ X)), [X << np.eye(3), X >> -np.eye(3)]),
    "correlation": lambda x, X: (cp.Minimize(near(X, 2 * S)), [cp.diag(X) == 1, X >> 0]),
    "frobenius": lambda x, X: (cp.Minimize(cp.norm(X - 2 * S, "fro")), [cp.diag(X) == 1, X >> 0]),
    "weighted": lambda x, X: (cp.Minimize(cp.sum_squares(cp.multiply(1 + M**2, X - S))), [X >> 0, X[0, 1] == 0.2]),
    "PSD variable": lambda x, X: (cp.Minimize(near(Y := cp.Variable((3, 3), PSD=True), S)), [cp.trace(Y) <= 1]),
    "NSD variable": lambda x, X: (cp.Minimize(near(cp.Variable((3, 3), NSD=True), S)), []),
    "nonneg": lambda x, X: (cp.Minimize(near(A @ cp.Variable(4, nonneg=True), b)), []),
    "bounds": lambda x, X: (cp.Minimize(near(cp.Variable(4, bounds=[-0.2, np.array([0.1, 1, 1, 0.3])]), c)), []),
    "diagonal": lambda x, X: (cp.Minimize(near(D := cp.Variable((3, 3), diag=True), 0)), [D >> S]),
    "matrix equality": lambda x, X: (cp.Minimize(near(Y := cp.Variable((3, 3)), M)), [Y @ R == 1, Y[2, :] <= 1.5]),
    "matrix inequality": lambda x, X: (cp.Minimize(near(Y := cp.Variable((3, 2)), R)), [Y >= 0.1]),
    "asymmetric argument": lambda x, X: (cp.Minimize(near(Y := cp.Variable((3, 3)), M)), [Y >> 0]),
    "bmat": lambda x, X: (cp.Minimize(near(x, c)), [cp.bmat([[x[0], x[1]], [x[1], x[2]]]) >> np.eye(2)]),
    "kron": lambda x, X: (cp.Minimize(near(X, S)), [cp.kron(np.array([[1.0, 2]]), X)[0, 3] == 1]),
    "lyapunov": lambda x, X: (
        cp.Minimize(cp.trace(X)),
        [(M - 3 * np.eye(3)).T @ X + X @ (M - 3 * np.eye(3)) << -np.eye(3)],
    ),
    "indexing": lambda x, X: (cp.Minimize(near(x[::-1], c) + near(X, S)), [X[1:, 0] + x[[0, 3]] == 1]),
    "powers": lambda x, X: (cp.Minimize(cp.sum(x**4) + cp.sum(cp.power(x + 2, 1.5)) + c @ x), [x[0] >= 0.5]),
    "odd power": lambda x, X: (cp.Minimize(cp.sum(x**3) + c @ x), []),
    "division": lambda x, X: (cp.Minimize(cp.sum(cp.inv_pos(x)) + c @ x / 2), [cp.sum(x) <= 3]),
    "quad_over_lin": lambda x, X: (cp.Minimize(cp.quad_over_lin(x[:3] - 1, x[3]) + x[3] + near(x, c)), []),
    "exp": lambda x, X: (cp.Minimize(cp.sum(cp.exp(A @ x)) + c @ x), [cp.sum(x) == 1]),
    "log": lambda x, X: (cp.Maximize(cp.sum(cp.log(x - 1 + c))), [cp.sum(x) <= 9]),
    "sqrt": lambda x, X: (cp.Maximize(c**2 @ cp.sqrt(x)), [cp.sum(x) == 1]),
    "entropy": lambda x, X: (cp.Maximize(cp.sum(cp.entr(x)) + c @ x), [cp.sum(x) == 1]),
    "logistic": lambda x, X: (cp.Minimize(cp.sum(cp.logistic(A @ x)) + cp.log_sum_exp(x) + near(x, 0)), []),
    "geo_mean": lambda x, X: (cp.Maximize(cp.geo_mean(x)), [(1 + c**2) @ x <= 1]),
    "geo_mean by axis": lambda x, X: (
        cp.Maximize(cp.sum(cp.geo_mean(Y := cp.Variable((3, 2)), [1, 0, 2], axis=0)) - near(Y, R)),
        [],
    ),
    "zeros in entropies": lambda x, X: (cp.Minimize(cp.sum(cp.kl_div(np.array([0.5, 0, 0.5, 1]), x)) + near(x, 1)), []),
    "sixth power": lambda x, X: (cp.Minimize(cp.sum(x**6) + c @ x), []),
    "sparsity": lambda x, X: (cp.Minimize(near(cp.Variable((3, 2), sparsity=([0, 2], [1, 0])), R)), []),
    "implied symmetry": lambda x, X: (cp.Minimize(cp.lambda_max(Y := cp.Variable((3, 3))) + near(Y, M)), []),
    "long distance": lambda x, X: (cp.Minimize(cp.norm((v := cp.Variable(401)) - np.sin(np.arange(401)))), [v >= 0.1]),
    "norm": lambda x, X: (cp.Minimize(cp.norm(A @ x - b)), [cp.norm(x) <= 0.2]),
    "norm 1": lambda x, X: (cp.Minimize(near(A @ x, b) + cp.norm1(x)), []),
    "norm inf": lambda x, X: (cp.Minimize(near(x, 2 * c)), [cp.norm(x, "inf") <= 0.5]),
    "row norms": lambda x, X: (cp.Minimize(near(Y := cp.Variable((3, 2)), R)), [cp.norm(Y, axis=1) <= 0.3]),
    "abs": lambda x, X: (cp.Minimize(near(x, c)), [cp.abs(x - 1) <= 0.7]),
    "maximum": lambda x, X: (cp.Minimize(cp.sum(cp.maximum(x, 2 * x - 1, -1)) + near(x, c)), [cp.min(x) >= -0.9]),
    "huber": lambda x, X: (cp.Minimize(cp.sum(cp.huber(A @ x - 3 * b)) + cp.sum(cp.pos(x))), []),
    "lambda_max": lambda x, X: (cp.Minimize(cp.lambda_max(X) + near(X, S)), []),
    "lambda_min": lambda x, X: (cp.Minimize(near(X, S)), [cp.lambda_min(X) >= 0.5]),
    "log_det": lambda x, X: (cp.Maximize(cp.log_det(X)), [cp.trace(Q[:3, :3] @ X) <= 3]),
    "spectral norms": lambda x, X: (
        cp.Minimize(near(Y := cp.Variable((3, 2)), R) + cp.norm(Y, "nuc")),
        [cp.norm(Y, 2) <= 0.3],
    ),
    "matrix_frac": lambda x, X: (cp.Minimize(cp.matrix_frac(c[:3], X) + near(X, np.eye(3))), []),
    "second-order cone": lambda x, X: (cp.Minimize(c @ x), [cp.SOC(1 + x[0] / 9, A @ x - b / 9)]),
    "cones by column": lambda x, X: (cp.Minimize(near(X, S) + near(x, 0)), [cp.SOC(x[:3], X[:2], axis=0)]),
    "exponential cone": lambda x, X: (cp.Minimize(near(x, [1, 1, 1, 0])), [cp.ExpCone(x[0], x[1], x[2])]),
    "power cone": lambda x, X: (cp.Minimize(near(x, [1, 2, -3, 0])), [cp.PowCone3D(x[0], x[1], x[2], 0.3)]),
    "p-norms": lambda x, X: (cp.Minimize(near(x, 2 + c) - cp.pnorm(x, 0.5) / 9), [cp.pnorm(x, 3) <= 1]),
    "sum_largest": lambda x, X: (cp.Minimize(near(x, c)), [cp.sum_largest(A @ x, 2) <= 0.1]),
    "dotsort and cvar": lambda x, X: (cp.Minimize(near(x, c) + cp.dotsort(x, [1, 2]) + cp.cvar(A @ x, 0.5)), []),
    "cummax": lambda x, X: (cp.Minimize(near(x, c) + cp.sum(cp.cummax(x))), []),
    "lambda_sum_largest": lambda x, X: (cp.Minimize(near(X, S) + cp.lambda_sum_largest(X, 2)), []),
    "tr_inv": lambda x, X: (cp.Minimize(cp.tr_inv(X)), [cp.trace(Q[:3, :3] @ X) <= 3]),
    "perspective": lambda x, X: (
        cp.Minimize(cp.perspective(cp.sum_squares(x - 1), s := cp.Variable(nonneg=True)) + near(s, 1) + near(x, c)),
        [],
    ),
    "matrix perspective": lambda x, X: (
        cp.Minimize(cp.perspective(cp.lambda_max(X + S), s := cp.Variable(nonneg=True)) + near(s, 1) + near(X, 0)),
        [],
    ),
    "indicator": lambda x, X: (cp.Minimize(near(x, c) + cp.transforms.indicator([x >= 0.1])), []),
    "batch": lambda x, X: (
        cp.Minimize(near(Y := cp.Variable((2, 3, 3), symmetric=True), np.stack([S, -S]))),
        [Y >> 0],
    ),
    "cumsum": lambda x, X: (
        cp.Minimize(near(cp.cumsum(x), c) + near(cp.diff(x), 0)),
        [cp.hstack([x, x[:1]]) @ b[:5] >= 1],
    ),
}


def dense(value):
    return value.toarray() if hasattr(value, "toarray") else value


def answer(problem):
    duals = [dual.value for constraint in problem.constraints for dual in constraint.dual_variables]
    return [dense(v.value) for v in problem.variables()] + duals


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", MODELS)
def test_agrees_with_clarabel(name):
    ours, theirs = (cp.Problem(*MODELS[name](cp.Variable(4), symmetric())) for _ in range(2))
    theirs.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    value = ours.solve(method="nsdp")
    assert ours.status == cp.OPTIMAL
    assert value == pytest.approx(theirs.value, rel=1e-6, abs=1e-6)
    for own, other in zip(answer(ours), answer(theirs), strict=True):
        assert np.shape(own) == np.shape(other)
        np.testing.assert_allclose(own, other, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_derivatives_match_differences(name):
    problem = nsdp.Problem.from_cvxpy(cp.Problem(*MODELS[name](cp.Variable(4), symmetric())))
    check = nsdp.check_derivatives(problem)
    assert check, str(check)


def test_a_parameter_change_resumes_from_the_last_solution():
    X, target = symmetric(), cp.Parameter((3, 3), value=S)
    problem = cp.Problem(cp.Minimize(near(X, target) + cp.exp(X[0, 0])), [X >> 0, cp.trace(X) == 1])
    problem.solve(method="nsdp")
    cold = problem.solver_stats.num_iters
    target.value = S + 0.01
    value = problem.solve(method="nsdp")
    assert problem.solver_stats.num_iters <= 4 < cold
    assert value == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-6)


def test_a_matrix_function_is_solved_again_from_its_solution():
    Y = cp.Variable((3, 3))
    problem = cp.Problem(cp.Maximize(cp.log_det(Y)), [Q[:3, :3] == Y])
    values = [problem.solve(method="nsdp") for _ in range(2)]
    assert values == pytest.approx([np.linalg.slogdet(Q[:3, :3])[1]] * 2, abs=1e-6)


def test_infeasible_and_unbounded_have_cvxpy_statuses():
    x = cp.Variable()
    infeasible, unbounded = cp.Problem(cp.Minimize(x), [x >= 1, x <= 0]), cp.Problem(cp.Maximize(x), [x >= 1])
    assert infeasible.solve(method="nsdp") == np.inf
    assert infeasible.status == cp.INFEASIBLE
    assert infeasible.solver_stats.extra_stats.violation == pytest.approx(0.5, abs=1e-6)
    assert unbounded.solve(method="nsdp") == np.inf
    assert unbounded.status == cp.UNBOUNDED


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda x: (cp.Minimize(cp.Variable(integer=True, name="k")), []), "variable k is integer"),
        (lambda x: (cp.Minimize(cp.Variable(boolean=True, name="b")), []), "variable b is boolean"),
        (lambda x: (cp.Minimize(cp.lambda_max(cp.bmat([[x[0] ** 2, 1], [0, x[1] ** 2]]))), []), "symmetric"),
        (lambda x: (cp.Minimize(cp.sum(cp.ceil(x))), []), "ceil"),
        (lambda x: (cp.Maximize(cp.suppfunc(y := cp.Variable(2), [y <= 1])(x)), []), "only where it appears convexly"),
        (lambda x: (cp.Minimize(x[0]), [x >= cp.Parameter(name="p")]), "constraint 0: Parameter p has no value"),
        (lambda x: (cp.Minimize(x[0]), [x >= np.array([0, np.nan])]), "constraint 0.*NaN"),
    ],
)
def test_refusals_name_their_cause(model, words):
    with pytest.raises(nsdp.InputError, match=words):
        cp.Problem(*model(cp.Variable(2))).solve(method="nsdp")
