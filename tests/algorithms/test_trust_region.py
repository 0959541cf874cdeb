"""The toolkit's trust region and elastic subproblem, against CVXPY and closed forms."""

import cvxpy as cp
import numpy as np
import pytest

import nsdp
from nsdp.algorithms import Algorithm, Iterate, toolkit
from nsdp.model.point import Point


def _start(seed):
    """Of a problem with equalities, scalar inequalities and a block, at a point that violates them."""
    model = nsdp.problems.make("truss_buckling", seed=seed).model
    x = model.start + np.random.default_rng(seed).normal(0, 0.5, model.size)
    return Iterate(Point(model, x), *model.start_multipliers)


def _by_cvxpy(point, H, radius, penalty):
    d, t = cp.Variable(len(point.x)), cp.Variable(nonneg=True)
    (scalars, (block,)), columns = toolkit.split(point, point.c), [toolkit.split(point, a) for a in point.A.toarray().T]
    g, objective = point.g + point.G @ d, point.gradient @ d + cp.quad_form(d, H) / 2
    block = block + sum(d[i] * own[1][0] for i, own in enumerate(columns)) + t * np.eye(len(block))
    constraints = [scalars + np.array([own[0] for own in columns]).T @ d + t >= 0, block >> 0]
    constraints += [] if radius is None else [cp.abs(d) <= radius]
    constraints += [g == 0, t == 0] if penalty is None else []
    problem = cp.Problem(cp.Minimize(objective + (penalty or 0) * (cp.norm1(g) + t)), constraints)
    return problem.solve(cp.CLARABEL), d.value


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("radius", "penalty"), [(0.05, 3.0), (None, 0.5), (1e-4, 100.0), (30.0, None), (1.0, 1e4)])
def test_a_convex_subproblem_has_cvxpys_solution(seed, radius, penalty):
    point = (start := _start(seed)).point
    H = np.diag(np.random.default_rng(seed).uniform(0.5, 2, len(point.x)))
    step = toolkit.solve_subproblem(start, H, radius=radius, penalty=penalty)
    value, d = _by_cvxpy(point, H, radius, penalty)
    violation = toolkit.linearised_violation(point, step.x)
    assert step.error < 1e-8 and np.abs(step.x).max() <= (radius or np.inf)
    assert step.x @ (point.gradient + H @ step.x / 2) + (penalty or 0) * violation == pytest.approx(value, rel=1e-6)
    assert step.x == pytest.approx(d, abs=2e-3) and (penalty or violation < 1e-8)
    inside = np.abs(step.x) < 0.99 * (radius or np.inf)
    assert (H @ step.x + point.lagrangian_gradient(step.y, step.z))[inside] == pytest.approx(0, abs=1e-5)


def test_a_box_that_misses_the_constraints_gives_a_large_error():
    start = _start(0)
    assert toolkit.solve_subproblem(start, np.eye(len(start.point.x)), radius=1e-3).error > 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_an_indefinite_model_is_lowered(seed):
    point, random = (start := _start(seed)).point, np.random.default_rng(seed)
    H = (half := random.standard_normal((len(point.x),) * 2)) + half.T
    d = toolkit.solve_subproblem(start, H, radius=0.5, penalty=2.0).x
    assert toolkit.linearised_violation(point, 0 * d) == pytest.approx(point.violation)
    assert d @ (point.gradient + H @ d / 2) + 2 * toolkit.linearised_violation(point, d) < 2 * point.violation - 0.1


def test_a_concave_model_goes_downhill_to_the_box_and_not_to_its_maximum():
    model = nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(0.1 * cp.Variable(value=0.0)))).model
    start = Iterate(Point(model, model.start), *model.start_multipliers)
    assert toolkit.solve_subproblem(start, -np.eye(1), radius=2.0).x == pytest.approx([-2])


@pytest.mark.parametrize(("radius", "penalty"), [(1e-8, 1e6), (1e-10, None), (1e-10, 10.0)])
def test_a_tiny_box_is_used_to_its_corner(radius, penalty):
    x = cp.Variable(3, value=np.zeros(3))
    model = nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(x @ [6, 33, -4]), [cp.sum(x) <= 1])).model
    start = Iterate(Point(model, model.start), *model.start_multipliers)
    step = toolkit.solve_subproblem(start, np.eye(3), radius=radius, penalty=penalty)
    assert step.x / radius == pytest.approx([-1, -1, 1], abs=1e-3)


@pytest.mark.parametrize("options", [{"radius": 0}, {"penalty": -1}, {"radius": np.nan}, {"radius": 1, "sigma": 1}])
def test_bad_options_are_named(options):
    with pytest.raises(nsdp.InputError, match=[*options][-1]):
        toolkit.solve_subproblem(start := _start(0), start.hessian, **options)


class _Boxed(Algorithm):
    def iterates(self, start):
        while True:
            yield start
            step = toolkit.solve_subproblem(start, start.hessian, radius=0.25, penalty=10.0)
            assert toolkit.linearised_violation(start.point, step.x) <= start.point.violation + 1
            start = Iterate(start.point.moved(step.x), step.y, step.z)


def test_it_keeps_many_digits():
    problem = nsdp.problems.make("planted", size=3, rank=1, start="near")
    result = nsdp.solve(problem, _Boxed(eps=1e-50, max_iter=10), digits=80)
    assert result.status == "solved" and result.history["log10_residual"].iloc[-1] < -50
