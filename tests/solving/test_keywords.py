"""Keywords that people carry over from CVXPY's own solvers."""

import cvxpy as cp
import pytest

import nsdp


def two_wells():
    x = cp.Variable(value=0.9)
    return cp.Problem(cp.Minimize((x**2 - 1) ** 2 + 0.1 * x), [x >= -2, x <= 2])


def test_max_iters_limits_the_iterations():
    problem = two_wells()
    with pytest.warns(UserWarning, match="iteration_limit"):
        problem.solve(method="nsdp", max_iters=2)
    assert problem.solver_stats.num_iters == 2


def test_best_of_finds_the_deeper_well():
    assert two_wells().solve(method="nsdp") > 0 > two_wells().solve(method="nsdp", best_of=8)


def test_keywords_of_cvxpys_reductions_change_nothing():
    idle = {"nlp": True, "ignore_dpp": True, "canon_backend": cp.SCIPY_CANON_BACKEND, "solver": None, "gp": False}
    assert two_wells().solve(method="nsdp", **idle) == two_wells().solve(method="nsdp")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"solver": cp.SCS}, "leave out solver='SCS'"),
        ({"gp": True}, "gp=True is not supported"),
        ({"max_iters": 3, "max_iter": 4}, "the same option"),
    ],
)
def test_refusals_say_what_to_do(keywords, words):
    with pytest.raises(nsdp.InputError, match=words):
        two_wells().solve(method="nsdp", **keywords)
