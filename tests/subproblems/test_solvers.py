from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nsdp
from nsdp.cones import Cone
from nsdp.core.arrays import Sparse, diagonal
from nsdp.linalg.definiteness import deficiency
from nsdp.model.point import Iterate, Point
from nsdp.subproblems.convex import solve_convex
from nsdp.subproblems.nearest import solve_nearest
from nsdp.subproblems.nesterov_todd import central_path
from nsdp.subproblems.qsdp import Qsdp


def at_start(name, sigma=0.0, **parameters):
    model = nsdp.problems.make(name, **parameters).model
    start = Iterate(Point(model, model.start), *model.start_multipliers)
    return Qsdp.at(start, start.hessian, sigma)


@given(st.integers(0, 10**6), st.integers(0, 2), st.sampled_from([0.0, 1e-6, 0.1]))
def test_native_and_clarabel_agree(seed, equalities, sigma):
    random, cone, n = np.random.default_rng(seed), Cone(2, [2, 3, 3]), 6
    half, G, A = (random.standard_normal((rows, n)) for rows in (n, equalities, cone.size))
    inside, y = random.standard_normal(n), random.standard_normal(equalities)
    H, q = Sparse(half.T @ half + np.eye(n)), 10 * random.standard_normal(n)
    qsdp = Qsdp(cone, H, q, Sparse(G), -G @ inside, Sparse(A), cone.identity - A @ inside, y, cone.identity, sigma)
    native, clarabel = (solve_convex(qsdp, solver) for solver in ("native", "clarabel"))
    np.testing.assert_allclose(native.x, clarabel.x, atol=1e-4)
    np.testing.assert_allclose(native.y, clarabel.y, atol=1e-2, rtol=1e-3)
    assert qsdp.residual(native) < 1e-3


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("sigma", [0.0, 1e-3])
def test_matrix_free_solvers_agree_with_path_following(weighted, sigma):
    qsdp = at_start("nearest_correlation", sigma, size=44)
    if weighted:
        qsdp = replace(qsdp, H=diagonal(np.random.default_rng(0).uniform(0.5, 2, len(qsdp.q))))
    np.testing.assert_allclose(
        solve_convex(qsdp).x, next(step for step in central_path(qsdp) if step.error < 1e-11).x, atol=1e-5
    )


def test_an_indefinite_program_gives_its_nearest_solution():
    qsdp = at_start("curved_disk")
    step = solve_nearest(qsdp)
    np.testing.assert_allclose(step.x, [-0.02, -0.01], atol=1e-13)
    assert qsdp.residual(step) < 1e-13


@given(st.integers(0, 10**6))
def test_deficiency_is_the_least_eigenvalue(seed):
    random = np.random.default_rng(seed)
    half, G = random.standard_normal((5, 5)), random.standard_normal((2, 5))
    least = np.linalg.eigvalsh(half + half.T + G.T @ G / 0.1)[0]
    assert deficiency(Sparse(half + half.T), Sparse(G), 0.1) == (None if least > 0 else pytest.approx(-least, abs=1e-6))
