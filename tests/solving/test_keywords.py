"""Keywords that people carry over from CVXPY's own solvers."""

import cvxpy as cp
import numpy as np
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
    idle |= {"qcp": True, "bibtex": True, "solver_verbose": True}
    assert two_wells().solve(method="nsdp", **idle) == two_wells().solve(method="nsdp")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"requires_grad": True}, "requires_grad=True is not supported"),
        ({"eps_abs": 1e-6}, "unknown auto parameter"),
        ({"max_iters": 3, "max_iter": 4}, "the same option"),
    ],
)
def test_refusals_say_what_to_do(keywords, words):
    with pytest.raises(nsdp.InputError, match=words):
        two_wells().solve(method="nsdp", **keywords)


def test_a_leftover_solver_and_its_options_are_named_and_ignored():
    with pytest.warns(UserWarning, match="ignores solver='SCS', eps_abs=0.1"):
        assert two_wells().solve(method="nsdp", solver=cp.SCS, eps_abs=0.1, starts=8) < 0


def test_a_geometric_and_a_quasiconvex_program_agree_with_cvxpy():
    def programs():
        x, y = cp.Variable(pos=True), cp.Variable(pos=True)
        yield cp.Problem(cp.Maximize(x * y), [x + 2 * y <= 4, x / y <= 1.5]), {"gp": True}
        yield cp.Problem(cp.Maximize(cp.sqrt(x) / y), [cp.exp(x) <= y]), {"qcp": True}

    for (ours, flag), (theirs, _) in zip(programs(), programs()):
        assert ours.solve(method="nsdp", **flag) == pytest.approx(theirs.solve(solver=cp.CLARABEL, **flag), rel=1e-4)


def test_an_infeasible_model_leaves_its_certificate_in_the_duals():
    X = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.trace(X)), [X >> 0, cp.diag(X) == 1, X[0, 1] >= 1.5])
    problem.solve(method="nsdp")
    Z, y, z = (constraint.dual_value for constraint in problem.constraints)
    assert problem.status == cp.INFEASIBLE and X.value is None and z > 0 and np.linalg.eigvalsh(Z)[0] > -1e-9
    assert pytest.approx(np.diag(y) - z / 2 * (1 - np.eye(2)), abs=1e-6) == Z  # the Lagrangian is then constant,
    assert 1.5 * z - y.sum() == pytest.approx(1)  # and positive


def test_after_a_parameter_changes_the_last_answer_is_one_start_of_several():
    x, tilt = cp.Variable(), cp.Parameter(value=0.1)
    problem = cp.Problem(cp.Minimize((x**2 - 1) ** 2 + tilt * x), [x >= -2, x <= 2])

    def well(value, **options):
        tilt.value = value
        problem.solve(method="nsdp", **options)
        return round(float(x.value))

    assert [well(0.1), well(-0.1), well(0.1, starts=1), well(0.2)] == [-1, 1, 1, -1]
    x.value = 0.9
    assert well(0.1) == 1
