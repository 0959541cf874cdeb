"""Convex CVXPY models of many kinds, each made from a random generator, on which solvers are timed."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from nsdp.core.arrays import Array

Random = np.random.Generator


def _edges(random: Random, nodes: int, share: float) -> tuple[Array, ...]:
    return np.nonzero(np.triu(random.uniform(size=(nodes, nodes)) < share, 1))


def lasso(random: Random) -> Any:
    A, x = random.normal(size=(600, 1200)), cp.Variable(1200)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - random.normal(size=600)) / 2 + 8 * cp.norm1(x)))


def portfolio(random: Random) -> Any:
    factors, own = random.normal(size=(30, 3000)), random.uniform(0.5, 1, 3000)
    shares = cp.Variable(3000, nonneg=True)
    risk = cp.norm(cp.hstack([factors @ shares, cp.multiply(own, shares)]))
    return cp.Problem(cp.Maximize(random.uniform(size=3000) @ shares), [cp.sum(shares) == 1, risk <= 0.15])


def _margins(random: Random, x: Any) -> Any:
    A = random.normal(size=(1500, x.size))
    return cp.multiply(np.sign(A[:, :5].sum(axis=1) + random.normal(size=len(A))), A @ x)


def logistic_regression(random: Random) -> Any:
    x = cp.Variable(100)
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-_margins(random, x))) + 5 * cp.norm1(x)))


def support_vectors(random: Random) -> Any:
    x = cp.Variable(200)
    return cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - _margins(random, x))) + cp.sum_squares(x)))


def denoising(random: Random) -> Any:
    image = np.kron(random.normal(size=(6, 6)), np.ones((10, 10))) + 0.3 * random.normal(size=(60, 60))
    X = cp.Variable(image.shape)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - image) + cp.tv(X) / 2))


def transport(random: Random) -> Any:
    X = cp.Variable((150, 150), nonneg=True)
    cost = cp.sum(cp.multiply(random.uniform(size=X.shape), X))
    return cp.Problem(cp.Minimize(cost), [cp.sum(X, axis=0) == 1, cp.sum(X, axis=1) == 1])


def largest_entropy(random: Random) -> Any:
    A, p = random.normal(size=(60, 3000)), cp.Variable(3000)
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [A @ p == A @ random.dirichlet(np.ones(3000)), cp.sum(p) == 1])


def lovasz_number(random: Random) -> Any:
    X = cp.Variable((120, 120), PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[_edges(random, 120, 0.15)] == 0])


def fastest_mixing(random: Random) -> Any:
    heads, tails = _edges(random, 100, 0.08)
    incidence, weights = (np.eye(100)[heads] - np.eye(100)[tails]).T, cp.Variable(len(heads), nonneg=True)
    laplacian = incidence @ cp.diag(weights) @ incidence.T
    return cp.Problem(cp.Maximize(cp.lambda_min(laplacian + np.ones((100, 100)))), [cp.sum(weights) == 1])


def robust_components(random: Random) -> Any:
    M = random.normal(size=(50, 2)) @ random.normal(size=(2, 50)) + 5 * (random.uniform(size=(50, 50)) < 0.05)
    low = cp.Variable(M.shape)
    return cp.Problem(cp.Minimize(cp.normNuc(low) + cp.sum(cp.abs(M - low)) / np.sqrt(50)))


def smallest_ellipsoid(random: Random) -> Any:
    A, centre = cp.Variable((10, 10), PSD=True), cp.Variable((10, 1))
    return cp.Problem(cp.Maximize(cp.log_det(A)), [cp.norm(A @ random.normal(size=(10, 300)) + centre, axis=0) <= 1])


def common_lyapunov(random: Random) -> Any:
    P, unit = cp.Variable((30, 30), symmetric=True), np.eye(30)
    vertices = random.normal(size=(6, 30, 30)) / 9 - unit
    return cp.Problem(cp.Minimize(cp.trace(P)), [A.T @ P + P @ A + unit << 0 for A in vertices])


MODELS: dict[str, Callable[[Random], Any]] = {
    model.__name__: model
    for model in (
        *(lasso, portfolio, logistic_regression, support_vectors, denoising, transport, largest_entropy),
        *(lovasz_number, fastest_mixing, robust_components, smallest_ellipsoid, common_lyapunov),
    )
}
