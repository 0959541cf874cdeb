"""What holds for every algorithm that takes plain functions."""

import sys
import time

import numpy as np
import pytest

import nsdp
from nsdp.solving import log
from nsdp.solving.algorithm import ALGORITHMS

every_algorithm = pytest.mark.parametrize("algorithm", sorted(set(ALGORITHMS) - {"branch_and_bound"}))


def functions(objective, x0, **others):
    return nsdp.Problem(objective, x0, derivatives="differences", **others)


@every_algorithm
@pytest.mark.parametrize(
    ("constraints", "solution"),
    [
        ({}, [1, 2]),
        ({"equalities": lambda x: [x[0] - x[1], x[0] - x[1], 2 * x[1] - 2 * x[0]]}, [1.5, 1.5]),
        ({"inequalities": lambda x: [1 - x[1]]}, [1, 1]),
        ({"matrices": lambda x: np.diag([0.5 - x[0], 3 - x[1]])}, [0.5, 2]),
    ],
    ids=["none", "repeated equalities", "inequality", "matrix"],
)
def test_any_part_may_be_absent(algorithm, constraints, solution):
    result = nsdp.solve(functions(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [0, 0], **constraints), algorithm)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, solution, atol=1e-4)


@every_algorithm
def test_solved_means_that_the_point_passes(algorithm):
    family = nsdp.problems.nearest_correlation.NearestCorrelation(size=4)
    data = family.generate()
    result = nsdp.solve(family.build(data), algorithm, eps=1e-5)
    X, (Z,) = result.variables["X"], result.Z
    assert result.status == "solved"
    np.testing.assert_allclose(X - data["A"] - np.diag(result.y), Z, atol=1e-4)
    assert min(np.linalg.eigvalsh(X)[0] - 1e-3, np.linalg.eigvalsh(Z)[0]) > -1e-5
    assert result.objective == pytest.approx(family.optimum(data), abs=1e-4)
    assert list(result.history.index) == list(range(result.iterations + 1))


@every_algorithm
def test_limits(algorithm):
    problem = nsdp.problems.make("channel_capacity")
    limited = nsdp.solve(problem, algorithm, max_iter=1)
    assert (limited.status, limited.iterations) == ("iteration_limit", 1)
    assert nsdp.solve(problem, algorithm, time_limit=0).status == "time_limit"
    assert nsdp.solve(problem, algorithm, callback=lambda progress: progress.iteration == 1).status == "interrupted"


@every_algorithm
def test_ctrl_c_returns_the_best_point(algorithm):
    def interrupt(progress):
        if progress.iteration == 2:
            raise KeyboardInterrupt

    result = nsdp.solve(nsdp.problems.make("channel_capacity"), algorithm, callback=interrupt)
    assert result.status == "interrupted"
    assert result.objective == result.history.query("violation <= 1e-8")["objective"].max()


@every_algorithm
def test_nan_at_a_trial_point_and_at_the_start(algorithm):
    def objective(x):
        return x[0] - np.log(x[0])

    assert nsdp.solve(functions(objective, [6.0]), algorithm).x == pytest.approx([1], abs=1e-3)
    result = nsdp.solve(functions(objective, [-1.0]), algorithm)
    assert result.status == "evaluation_error"
    assert "the objective" in result.message


def test_the_time_limit_reaches_into_inner_loops():
    calls = []

    def slow(x):
        calls.append(time.sleep(0.01))
        return x @ x

    problem = functions(slow, np.ones(20))
    assert nsdp.solve(problem, time_limit=0.05).status == "time_limit"
    assert len(calls) < 100


@pytest.mark.parametrize("limit", [0.01, 0.05, 0.2])
def test_the_verdict_is_not_cut_short_by_the_time_limit(limit):
    problem = functions(lambda x: ((x - 1) ** 4).sum(), np.zeros(20), inequalities=lambda x: [1 - x @ x])
    assert nsdp.solve(problem, time_limit=limit).status in ("time_limit", "solved")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"algorithm": "stabilised_sqsdp"}, "did you mean 'stabilized_sqsdp'"),
        ({"algorithm": "stabilized_sqsdp", "sigma0": -1}, "sigma0 must be positive"),
        ({"sigma": 1}, "unknown auto parameter 'sigma'"),
        ({"x0": [1]}, "x0 has shape"),
        ({"Z0": []}, "Z0 must list one matrix"),
        ({"eps": 0}, "eps must be positive"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(nsdp.InputError, match=words):
        nsdp.solve(nsdp.problems.make("nearest_correlation"), **options)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_solve_shows_its_progress_only_on_a_terminal(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(log, "_LONG", 0.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    nsdp.solve(functions(lambda x: (x[0] - 1) ** 2, [0]))
    shown = capsys.readouterr()
    assert not shown.out and ("nsdp: iteration 1" in shown.err) == is_terminal
