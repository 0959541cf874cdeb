"""Nonconvex CVXPY models with optima in closed form, from the front end's own start."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg

import nsdp

S = np.array([[2.0, 1, 0], [1, -1, 0.5], [0, 0.5, 3]])
EIGENVALUES = np.linalg.eigvalsh(S)


def rank_one(x, y):
    u, v = cp.Variable((3, 1)), cp.Variable((1, 3))
    return cp.Minimize(cp.sum_squares(u @ v - S)), []


def stiefel(x, y):
    U = cp.Variable((3, 2))
    return cp.Minimize(cp.trace(U.T @ S @ U)), [np.eye(2) == U.T @ U]


def rayleigh(x, y):
    v = cp.Variable(3)
    return cp.Minimize(cp.quad_form(v, S)), [cp.sum_squares(v) == 1]


def decay_rate(x, y):
    A, P = np.array([[-1.0, 2], [0, -3]]), cp.Variable((2, 2), symmetric=True)
    return cp.Maximize(x), [A.T @ P + P @ A + 2 * x * P << 0, P >> np.eye(2)]


def kronecker(x, y):
    a, b = cp.Variable((2, 1), nonneg=True), cp.Variable((2, 1), nonneg=True)
    return cp.Maximize(cp.kron(np.eye(2), a @ b.T)[3, 2]), [cp.sum(a) + cp.sum(b) <= 2]


MODELS = {
    "rectangle": (lambda x, y: (cp.Maximize(x * y), [x + 2 * y <= 4, x >= 0, y >= 0]), 2),
    "saddle": (lambda x, y: (cp.Minimize(x * y), [x**2 + y**2 <= 2]), -1),
    "hyperbola": (lambda x, y: (cp.Minimize(x + 4 * y), [x * y >= 1, x >= 0]), 4),
    "rosenbrock": (lambda x, y: (cp.Minimize(100 * (y - x**2) ** 2 + (1 - x) ** 2), []), 0),
    "circle": (lambda x, y: (cp.Maximize(3 * x + 4 * y), [x**2 + y**2 == 1]), 5),
    "trigonometric": (lambda x, y: (cp.Maximize(cp.nlp.sin(x + y) + cp.nlp.cos(x * y)), [x >= 0, x + y <= 3]), 2),
    "tangent": (lambda x, y: (cp.Minimize(x), [cp.nlp.tan(2 * x) >= 1, x <= 0.7, x >= 0]), np.pi / 8),
    "quotient": (lambda x, y: (cp.Maximize(cp.log(x) / x), []), 1 / np.e),
    "far domain": (lambda x, y: (cp.Minimize(x * y - cp.log(x * y - 5) + (x - y) ** 2), []), 6),
    "root": (lambda x, y: (cp.Minimize(cp.sqrt(1 + (x * y - 1) ** 2) + cp.exp((x - 2) ** 2)), []), 2),
    "norm of a product": (lambda x, y: (cp.Minimize(cp.norm(cp.hstack([x * y - 2, x - y, 1]))), []), 1),
    "matrix inequality": (lambda x, y: (cp.Minimize(x**2 + y**2), [cp.bmat([[x * y, 1], [1, x * y]]) >> 0]), 2),
    "rank one": (rank_one, np.sort(EIGENVALUES**2)[:2].sum()),
    "stiefel": (stiefel, EIGENVALUES[:2].sum()),
    "rayleigh": (rayleigh, EIGENVALUES[0]),
    "decay rate": (decay_rate, 1),
    "kronecker": (kronecker, 1),
}


@pytest.mark.parametrize("name", MODELS)
def test_reaches_the_known_optimum(name):
    model, optimum = MODELS[name]
    problem = cp.Problem(*model(cp.Variable(), cp.Variable()))
    assert nsdp.check_derivatives(nsdp.Problem.from_cvxpy(problem))
    assert problem.solve(method="nsdp", starts=1) == pytest.approx(optimum, abs=1e-5)
    assert problem.status == cp.OPTIMAL
    assert all(np.max(constraint.violation()) <= 1e-6 for constraint in problem.constraints)


@pytest.mark.parametrize("seed", range(4))
def test_state_feedback_reaches_the_riccati_solution(seed):
    random = np.random.default_rng(seed)
    A, B, unit = random.standard_normal((4, 4)), random.standard_normal((4, 2)), np.eye(4)
    P, F = cp.Variable((4, 4), symmetric=True), cp.Variable((2, 4))
    closed = A + B @ F
    problem = cp.Problem(cp.Minimize(cp.trace(P)), [closed.T @ P + P @ closed + unit + F.T @ F << 0, P >> 0])
    problem.solve(method="nsdp")
    riccati = scipy.linalg.solve_continuous_are(A, B, unit, np.eye(2))
    np.testing.assert_allclose(P.value, riccati, atol=1e-5)
    np.testing.assert_allclose(F.value, -B.T @ riccati, atol=1e-4)


def test_values_are_the_start():
    x = cp.Variable()
    for start in (-0.8, 0.8):
        x.value = start
        cp.Problem(cp.Minimize((x**2 - 1) ** 2 + 0.01 * x), [x >= -3, x <= 4]).solve(method="nsdp")
        assert x.value == pytest.approx(np.sign(start), abs=0.01)
