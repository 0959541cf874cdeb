"""What `auto` does when the start is its own to choose, and when the optimum is not attained."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg

import nsdp
from nsdp.algorithms.auto.race import seem_all_found
from nsdp.algorithms.auto.starts import WARM
from nsdp.model.point import Iterate, Point

random = np.random.default_rng(7)
A, B, UNIT = random.normal(size=(3, 3)) + np.eye(3), random.normal(size=(3, 1)), np.eye(3)


def solve(objective, constraints, **options):
    problem = cp.Problem(objective, constraints)
    return nsdp.solve(nsdp.Problem.from_cvxpy(problem), **options)


def wells(**start):
    x = cp.Variable(bounds=[-2, 2], **start)
    return cp.Minimize((x**2 - 1) ** 2 + 0.1 * x + 3 * cp.exp(-20 * (x + 0.2) ** 2)), []


def test_further_starts_find_the_deeper_well_and_repeat():
    first, second = (solve(*wells()) for _ in range(2))
    assert first.status == "solved"
    assert first.x[0] < 0
    assert 1 <= first.starts.agreed < first.starts.tried == first.history["start"].max() + 1
    assert f"Of {first.starts.tried} starts, {first.starts.agreed} led" in first.message
    assert first.history["objective"].tolist() == second.history["objective"].tolist()


@pytest.mark.parametrize(("start", "options"), [({"value": 0.8}, {}), ({}, {"starts": 1}), ({}, {"x0": [0.8]})])
def test_a_given_start_means_one_local_solve(start, options):
    result = solve(*wells(**start), **options)
    assert result.starts == (1, 1)
    assert result.status == "solved" and result.x[0] > 0


def test_a_limit_cuts_the_starts_short_and_not_the_answer():
    result = solve(*wells(), max_iter=100)
    assert result.status == "solved"


def test_a_symmetric_model_reaches_tsirelsons_bound():
    rho, two = cp.Variable((4, 4), PSD=True), np.eye(2)
    a0, a1, b0, b1 = observables = [cp.Variable((2, 2), symmetric=True) for _ in range(4)]
    bounds = [bound for each in observables for bound in (each << two, each >> -two)]
    value = cp.trace(rho @ (nsdp.kron(a0, b0 + b1) + nsdp.kron(a1, b0 - b1)))
    assert solve(cp.Maximize(value), [cp.trace(rho) == 1, *bounds]).objective == pytest.approx(8**0.5, abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lyapunov_equation_reaches_the_riccati_solution(sign):
    P, F = cp.Variable((3, 3), symmetric=True), cp.Variable((1, 3))
    equation = sign * ((A + B @ F).T @ P + P @ (A + B @ F) + UNIT + F.T @ F) == 0
    result = solve(cp.Minimize(cp.trace(P)), [equation, P >> 0], starts=1)
    assert result.status == "solved"
    assert result.objective == pytest.approx(np.trace(scipy.linalg.solve_continuous_are(A, B, UNIT, 1)), rel=1e-6)


def bounded_real(A, B, B1, C1):
    P, F = cp.Variable(A.shape, symmetric=True, name="P"), cp.Variable(B.T.shape, name="F")
    gamma, loop, zeros = cp.Variable(), A + B @ F, np.zeros((B1.shape[1], len(C1)))
    rows = [
        [loop.T @ P + P @ loop, P @ B1, C1.T],
        [B1.T @ P, -gamma * np.eye(len(zeros)), zeros],
        [C1, zeros.T, -gamma * np.eye(len(C1))],
    ]
    return cp.Minimize(gamma), [cp.bmat(rows) << 0, P >> 1e-9 * np.eye(len(A))]


@pytest.mark.parametrize("scale", [1, 1e5])
def test_an_infinite_gain_is_approached_and_claimed(scale):
    """x1' = −x1 + x2 + w with z = (x1, x2). With x2 = −k x1 at once, the norm is √(1 + k²) / (1 + k) ≥ 1 / √2."""
    plant = np.array([[-1.0, 1], [0, 0]]), np.array([[0], [1.0]]), np.array([[scale], [0.0]]), np.eye(2)
    result = solve(*bounded_real(*plant), starts=2)
    assert result.status in ("solved", "solved_inaccurate")
    assert result.objective == pytest.approx(scale / 2**0.5, rel=1e-3)


def test_an_optimum_that_is_not_attained_names_what_grows():
    x, y = cp.Variable(name="x", value=2.0), cp.Variable(name="y", value=2.0)
    result = solve(cp.Minimize(1 + y), [x * y >= 1, y >= 0], eps=1e-18)
    assert result.objective == pytest.approx(1, abs=1e-6)
    assert "x still grows" in result.message


@pytest.mark.parametrize("is_slanted", [False, True])
def test_the_starts_reach_a_far_corner(is_slanted):
    """The origin is a local minimum on this simplex, and the corners have 40 u − u²."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3))).Q if is_slanted else np.eye(3)
    u = turn @ cp.Variable(3)
    model = cp.Problem(cp.Minimize(40 * cp.sum(u) - cp.sum_squares(u)), [u >= 0, u @ [1 / 60, 1 / 45, 1 / 30] <= 1])
    assert model.solve(method="nsdp") == pytest.approx(-1200, rel=1e-6)
    assert "says little" not in model.solver_stats.extra_stats.message


def test_agreement_is_no_evidence_where_nothing_spreads_the_starts():
    x = cp.Variable()
    (model := cp.Problem(cp.Minimize(x**4 - x**2))).solve(method="nsdp")
    assert "says little" in model.solver_stats.extra_stats.message


@pytest.mark.parametrize(("optima", "starts"), [(1, 8), (2, 17), (3, 30)])
def test_the_stopping_rule_has_the_published_counts(optima, starts):
    assert [seem_all_found(count, optima) for count in range(1, starts + 1)] == [False] * (starts - 1) + [True]


def test_starts_that_disagree_ask_for_more():
    x = cp.Variable(bounds=[-2, 2])
    one, two = (solve(cp.Minimize((x * x + shift) ** 2 + x / 4), []) for shift in (1, -1))
    assert one.starts == (8, 8) and two.starts.tried == 17
    assert "budget" not in one.message + two.message


def test_the_message_says_when_the_budget_ended_the_search():
    assert "The budget ended the search" in solve(*wells(), max_iter=60).message
    assert "budget" not in solve(*wells(), starts=3).message


def test_starts_that_run_into_poles_leave_the_first_starts_local_minimum():
    x = cp.Variable((3, 2))
    result = solve(cp.Minimize(cp.sum(cp.nlp.tan(x))), [x >= 0.1])
    assert result.status == "solved" and result.objective == pytest.approx(6 * np.tan(0.1))


def test_starts_that_stall_do_not_count_as_optima():
    M = np.random.default_rng(101).normal(size=(3, 3))
    X, Y = cp.Variable((3, 3), PSD=True), cp.Variable((3, 3), PSD=True)
    result = solve(cp.Maximize(cp.trace(M.T @ X @ M @ Y)), [cp.trace(X) == 1, cp.trace(Y) == 1])
    assert result.objective == pytest.approx(np.linalg.norm(M, 2) ** 2, rel=1e-5) and result.starts.tried < 30


def test_a_finalist_that_ends_in_a_higher_well_gives_way_to_the_next(monkeypatch):
    def plan(search):
        deep, shallow = (Point(search.model, np.array([x])) for x in (-1.0123, 1.0))
        if not search.method:  # the first start: its run fails in the deep well, and its restart finds the other
            search.incumbent.note(Iterate.cold(deep))
            search.barrier_runs += 1
            yield Iterate.cold(deep)
        yield from search.run_barrier(WARM, deep if search.method else shallow)

    monkeypatch.setattr("nsdp.algorithms.auto.race.follow_plan", plan)
    x = cp.Variable()
    result = solve(cp.Minimize((x**2 - 1) ** 2 + 0.1 * x), [], starts=2)
    assert result.status == "solved" and result.x[0] == pytest.approx(np.roots([4, 0, -4, 0.1]).min())
