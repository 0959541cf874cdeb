"""Bounds against sampled points and closed forms, and the verdicts that rest on them."""

import cvxpy as cp
import numpy as np
import pytest

import nsdp
from nsdp.algorithms.branch_and_bound import certified, curves, incumbents

pytestmark = pytest.mark.filterwarnings("ignore:nsdp ended")


def prove(objective, constraints=(), **options):
    model = cp.Problem(objective, list(constraints))
    model.solve(method="nsdp", algorithm="branch_and_bound", **options)
    return model.solver_stats.extra_stats


@pytest.fixture
def bounds_alone(monkeypatch):
    """No feasible point is offered, so none can hide a bound that is too high."""
    monkeypatch.setattr(incumbents.Incumbents, "_offer", lambda self, iterate: None)
    monkeypatch.setattr(incumbents.Incumbents, "_follow", lambda self, iterates, most: None)


# Each in CVXPY and in NumPy, for |u|, |v| ≤ 2.
TERMS = [
    (lambda u, v: u * v,) * 2,
    (lambda u, v: u**2,) * 2,
    (lambda u, v: u**3 / 2,) * 2,
    (lambda u, v: (u * v) ** 4 / 50,) * 2,
    (lambda u, v: u / (v + 2.5),) * 2,
    (lambda u, v: u / (v - 3),) * 2,
    (lambda u, v: (u + 2.5) ** -1.5,) * 2,
    (lambda u, v: cp.exp(u * v / 2), lambda u, v: np.exp(u * v / 2)),
    (lambda u, v: cp.log(u + 2.2), lambda u, v: np.log(u + 2.2)),
    (lambda u, v: v * cp.sqrt(u + 2), lambda u, v: v * np.sqrt(u + 2)),
    (lambda u, v: cp.norm(cp.hstack([u, v - 1])), lambda u, v: np.hypot(u, v - 1)),
]


def random_function(random, x, samples):
    """A sum of three terms, as an expression and at the samples."""
    picks = [(random.normal(), TERMS[random.integers(len(TERMS))], *random.permutation(3)[:2]) for _ in range(3)]
    return (sum(a * term[side](at[i], at[j]) for a, term, i, j in picks) for side, at in enumerate((x, samples)))


@pytest.mark.parametrize("seed", range(16))
def test_no_sampled_point_beats_the_bound(seed, bounds_alone):
    random, x, sign = np.random.default_rng(seed), cp.Variable(3, bounds=(-2, 2)), (-1) ** seed
    samples = np.clip(random.uniform(-2.5, 2.5, (3, 50_000)), -2, 2)
    (f, values), (h, heights) = (random_function(random, x, samples) for _ in range(2))
    F = (half := random.normal(size=(3, 2, 2))) + half.mT
    a, b, c = samples[:, :, None, None]
    least = np.linalg.eigvalsh(3 * np.eye(2) + a * F[0] + a * b * F[1] + c * F[2])[:, 0]
    constraints = [h <= np.median(heights), 3 * np.eye(2) + x[0] * F[0] + x[0] * x[1] * F[1] + x[2] * F[2] >> 0]
    best = np.min(sign * values[(heights <= np.median(heights)) & (least >= 0)])
    result = prove((cp.Minimize if sign > 0 else cp.Maximize)(f), constraints, max_iter=15)
    assert result.status == "iteration_limit" and best - np.ptp(values) / 4 < sign * result.bound <= best


@pytest.mark.parametrize("ends", [(0, 2), (0.5, np.inf), (-3, -1), (-1, 2), (-np.inf, 0), (1, 1)], ids=str)
@pytest.mark.parametrize("curve", [("exp",), ("log",), *(("power", p) for p in (-1, -0.5, 0.3, 1.5, 4))], ids=str)
def test_a_curve_lies_between_its_lines(curve, ends):
    curve, u = curves.Curve(*curve), np.linspace(*np.clip(ends, -9, 9), 200)
    with np.errstate(all="ignore"):
        u = u[np.isfinite(curve.value(u)) & (u != 0)]
        lines, (least, most), values = curve.lines(*ends), curve.range(*ends), curve.value(u)
    assert (lines @ [u**0, u, values] >= -1e-9).all() and ((least <= values) & (values <= most)).all()


def lq_design():
    """The cost of the gain −k is 2 / k + 3 k / 2, so the least is 2 √3 at k = √(4/3)."""
    P, F = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 1), bounds=(-10, 10))
    K = F @ np.array([[0.0, 1.0]])
    loop = np.array([[0, 1], [-1, 0]]) + np.array([[0], [1]]) @ K
    return cp.Minimize(cp.trace(P)), [loop.T @ P + P @ loop + np.eye(2) + K.T @ K << 0, P >> 0]


def test_a_design_is_proved_although_its_matrix_has_no_bounds():
    result = prove(*lq_design(), gap=1e-3)
    assert result.status == "solved" and result.objective == pytest.approx(2 * 3**0.5, rel=1e-6)
    assert (1 - 1e-3) * result.objective <= result.bound <= 2 * 3**0.5 + 1e-7
    assert result.history["bound"].is_monotonic_increasing and result.history["best"].is_monotonic_decreasing


def test_a_limit_gives_the_best_point_and_no_optimal_status():
    result = prove(*lq_design(), max_iter=0)
    assert result.status == "iteration_limit" and result.scaled_error <= 1e-6
    assert -np.inf < result.bound < 0.99 * result.objective


@pytest.mark.parametrize("lie", ["values", "infeasible"])
def test_a_bound_does_not_rest_on_clarabels_word(lie, monkeypatch, bounds_alone):
    honest, random = certified.run_clarabel, np.random.default_rng(0)

    def lying(*arguments):
        kind, v, z, count = honest(*arguments)
        kind = certified.Kind.certificate if lie == "infeasible" else kind
        return kind, 3 * v, 3 * z * random.uniform(0.9, 1.1, len(z)), count

    monkeypatch.setattr(certified, "run_clarabel", lying)
    assert prove(*lq_design(), max_iter=25).bound <= 2 * 3**0.5


@pytest.mark.parametrize("limit", [1.9, 2.1])
def test_a_box_of_gains_is_refuted_only_if_none_stabilises(limit, bounds_alone):
    """The poles are the roots of s² + (k₂ − 2) s + k₁ + 1."""
    P, k = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 2), bounds=(-limit, limit))
    loop = np.array([[0, 1], [-1, 2]]) - np.array([[0], [1]]) @ k
    result = prove(cp.Minimize(0), [loop.T @ P + P @ loop << -np.eye(2), P >> 0], max_iter=120)
    assert (result.status == "infeasible_stationary") == (result.bound == np.inf) == (limit < 2)


def test_convex_parts_stay_as_they_are():
    x, X, unit = cp.Variable(2), cp.Variable((2, 2), symmetric=True), np.eye(2)
    objective = cp.log_sum_exp(x) - cp.sum(cp.entr(x)) + cp.sum(cp.power(x, 1.7)) - cp.log_det(X) + cp.trace(X)
    convex = cp.Problem(cp.Minimize(objective), rules := [cp.norm(x - 1) <= 0.5, X << 3 * unit]).solve(cp.CLARABEL)
    t = cp.Variable(bounds=(-1, 2))
    result = prove(cp.Minimize(objective - t**2), rules, gap=1e-5)
    assert result.status == "solved" and result.bound == pytest.approx(convex - 4, abs=1e-4)


def test_bounds_are_derived_from_the_best_value():
    x = cp.Variable(2)
    result = prove(cp.Minimize(cp.norm1(x)), [x[0] * x[1] == -4])
    assert result.status == "solved" and 3.96 <= result.bound <= 4 + 1e-6


def test_rounding_gives_a_free_gain_no_bounds():
    problem = nsdp.problems.make("simultaneous_feedback", size=3, seed=1)
    with pytest.raises(nsdp.InputError, match="must branch on F"):
        nsdp.solve(problem, "branch_and_bound")


def test_a_box_far_from_the_origin_loses_digits_but_not_truth(bounds_alone):
    x = cp.Variable(2, bounds=(1e8 - 1, 1e8 + 1))
    result = prove(cp.Minimize((x[0] - 1e8) * (x[1] - 1e8)), [(x[0] - 1e8) ** 2 >= 0.5], max_iter=12)
    assert -np.inf < result.bound <= -1


@pytest.mark.parametrize("rule", [lambda x: x / 49 == 1, lambda x: cp.Constant(0.1) + 0.2 == 0.3])
def test_rounding_does_not_empty_a_box(rule, bounds_alone):
    x, y = cp.Variable(bounds=(0, 49)), cp.Variable(bounds=(-1, 2))
    assert prove(cp.Minimize(-(y**2)), [rule(x)], max_iter=3).bound == pytest.approx(-4)


def test_a_point_that_is_feasible_only_to_the_tolerance_is_not_called_the_best():
    x, y = cp.Variable(bounds=(0, 1)), cp.Variable(bounds=(-1, 2))
    assert prove(cp.Minimize(-(y**2)), [x >= 1 + 1e-9]).status != "solved"


def test_a_slightly_indefinite_form_is_not_taken_for_a_convex_one(bounds_alone):
    x = cp.Variable(2, bounds=(-1e6, 2e6))
    assert prove(cp.Minimize(cp.quad_form(x, np.diag([1, -1e-11]))), max_iter=3).bound <= -40


def test_an_unused_square_and_one_under_a_root():
    x = cp.Variable(2, bounds=(0.2, 2))
    assert prove(cp.Minimize(cp.square(x)[0] + x[0] * x[1]), max_iter=20).bound == pytest.approx(0.08, abs=0.01)
    x.value = None
    assert prove(cp.Minimize(cp.sqrt(x[0] ** 2 - 1) + x[0] ** 2), max_iter=20).bound == pytest.approx(1, abs=0.02)


def test_what_cannot_be_done_is_named():
    x, free = cp.Variable(bounds=(0, 9)), cp.Variable(2, name="free")
    with pytest.raises(nsdp.InputError, match="constraint 0: branch_and_bound cannot bound logistic"):
        prove(cp.Minimize(x), [cp.logistic(x) >= 2])
    with pytest.raises(nsdp.InputError, match=r"must branch on free\[1\]"):
        prove(cp.Minimize(free[1] ** 4 - free[1] ** 2 + cp.abs(free[0])))
    with pytest.raises(nsdp.InputError, match="written in CVXPY"):
        nsdp.solve(nsdp.Problem(np.sum, [1.0]), "branch_and_bound")
    slope = cp.Parameter(value=1.0)
    problem, slope.value = nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(slope * x - x**2))), 2.0
    with pytest.raises(nsdp.InputError, match="Parameter has changed"):
        nsdp.solve(problem, "branch_and_bound")


def test_another_algorithm_has_a_bound_only_with_a_proof():
    x = cp.Variable(bounds=(-1, 2))
    models = [cp.Problem(cp.Minimize(-(x**2))), cp.Problem(cp.Maximize(x**2)), cp.Problem(cp.Minimize(x), [x >= 3])]
    assert [nsdp.solve(nsdp.Problem.from_cvxpy(own)).bound for own in models] == [-np.inf, np.inf, np.inf]
