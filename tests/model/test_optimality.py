"""The formulas of docs/results.md, on points at which they can be worked out by hand."""

import numpy as np
import pytest
import scipy.linalg
from expansion import at

from nsdp.core.operators import Operator
from nsdp.model.optimality import OptimalityTest, infeasibility, is_close, is_feasible_as_written
from nsdp.model.point import Iterate, Point

EPS = 1e-6


def about(value):
    return pytest.approx(value, rel=1e-5, abs=1e-300)


def own_test(iterate):
    return OptimalityTest(iterate.point)


@pytest.mark.parametrize(("eps", "bound"), [(1e-8, 1e-5), (1e-6, 1e-3), (1e-4, 1e-3), (1e-2, 1e-2)])
def test_the_bound_for_solved_inaccurate(eps, bound):
    assert is_close(0.9999 * bound, eps) and not is_close(1.0001 * bound, eps)


# x₀ misses its bound by 1e-9, and the second inequality rests on that.
OFF_ITS_BOUND = {"x": [-1e-9, 0], "c": [-2e-9, 0], "A": [[2, 0], [-5e8, 1]]}
VIOLATIONS = {
    "none": ({"g": [0], "G": [1], "c": [2], "A": [1]}, 0),
    "an equality": ({"g": [-1e-4], "G": [3]}, 1e-4),
    "the worst": ({"g": [1e-4, 3e-4], "G": [1, 1], "c": [-2e-4], "A": [1]}, 3e-4),
    "an eigenvalue": ({"c": [1, 1.25 * 2**0.5, 1], "A": [1, 0, 1], "orders": [2]}, 0.25),
    "a small equality": ({"g": [1e-3], "G": [-3e-3]}, 0.25),
    "a small inequality": ({"c": [-1e-3], "A": [-3e-3]}, 0.25),
    "a large variable": ({"x": [-8], "g": [1e-3], "G": [3e-3]}, 0.04),
    "a tiny equality": ({"g": [1e-10], "G": [3e-10]}, 0.25),
    "terms that vanish": ({"c": [-1e-10], "A": [1e-9], "bend": 100}, 1e-4),
    "the rounding of a zero": ({"g": [1e-16], "G": [1e-16]}, 1e-10),
    "rounding": ({"x": [1e8], "g": [1.5e-6], "G": [1]}, 0.5e-6),
    "only rounding": ({"x": [1e8], "c": [-0.5e-6], "A": [1]}, 0),
    "no rounding at zero": ({"g": [5e-7], "G": [1e8]}, 5e-7),
    "too much for rounding": ({"x": [1e14], "g": [0.5], "G": [1]}, 0.499),
    "resting on a missed bound": (OFF_ITS_BOUND, 0.5),
    "an equality resting on it": ({"x": [-1e-9, 0], "c": [-1e-9], "A": [1, 0], "g": [0], "G": [5e8, 1]}, 0.5),
    "resting on it a little": (OFF_ITS_BOUND | {"A": [[2, 0], [-1.5e6, 1]]}, 1.5e-3),
    "hardly resting on it": (OFF_ITS_BOUND | {"A": [[2, 0], [-5e5, 1]]}, 2e-9),
    "with room to spare": (OFF_ITS_BOUND | {"c": [-2e-9, 0.4995]}, 2e-9),
    "among large terms": (OFF_ITS_BOUND | {"x": [-1e-9, 1e3]}, 2e-9),
    "beside a bound that holds": (OFF_ITS_BOUND | {"c": [2e-9, 0], "A": [[2, 0], [5e8, 1]]}, 0),
    "beside a bound that holds narrowly": ({"x": [0, 0], "c": [2e-9, -1e-9], "A": [[2, 0], [5e8, 1]]}, 1e-9),
    "beside a bound that is far off": (
        {"x": [-1e-9, 0, 1e3], "c": [-2e-9, 0, -1e-6], "A": [[2, 0, 0], [-5e8, 1, 100], [0, 0, 1e-4]]},
        1e-6 / 0.100001,
    ),
    "and resting on another": (
        {"x": [-1e-9, 0, 1e3], "c": [-2e-9, 0, -1e-6], "A": [[2, 0, 0], [-5e8, 1, 0], [0, 0, 1e-4]]},
        0.5,
    ),
    "a block resting on it": ({"x": [-1e-9], "c": [-1e-9, 0, 0, 1], "A": [1, -5e8, 0, 0], "orders": [2]}, 0.5),
    "beside a row that is no bound": (OFF_ITS_BOUND | {"A": [[2, 1], [-5e8, 1]]}, 2e-9),
}


@pytest.mark.parametrize(("parts", "expected"), VIOLATIONS.values(), ids=VIOLATIONS)
def test_infeasibility(parts, expected):
    assert infeasibility(at(**parts).point) == about(expected)


@pytest.mark.parametrize(
    ("ours", "theirs", "is_feasible"),
    [(0.9e-6, 9e-6, True), (1.1e-6, 0, False), (0, 11e-6, False), (0, np.nan, False), (np.nan, 0, False)],
)
def test_the_users_own_constraints_may_be_missed_by_ten_eps(ours, theirs, is_feasible):
    assert is_feasible_as_written(at(g=[ours], G=[1], written={"g": [theirs]}).point, EPS) == is_feasible


@pytest.mark.parametrize(
    ("parts", "size"),
    [
        ({"x": [-10], "f": -30, "gradient": 5}, 30),
        ({"x": [-10], "f": 1e9, "gradient": -5}, 50),  # a constant term does not count
        ({"f": 0.1, "gradient": 5}, 1),
        ({"gradient": -1e-3}, 1e-3),
        ({"gradient": 1e-5, "H": 1e-2}, 1e-2),
        ({}, 1),
    ],
)
def test_the_size_of_the_objective(parts, size):
    assert own_test(iterate := at(**parts)).objective_scale(iterate.point) == about(size)


def test_a_small_objective_has_the_size_of_its_gradient_here_or_at_the_start():
    flatter, steeper = at(gradient=1e-4).point, at(gradient=1e-2).point
    assert OptimalityTest(flatter).objective_scale(steeper) == OptimalityTest(steeper).objective_scale(flatter) == 1e-2


LARGE = {"x": [10], "f": 20, "gradient": 3}  # the objective's size is 20
BESIDE = {"x": [0, 0], "gradient": [1, 1e-9], "c": [0], "z": 1}  # only x₁ is not stationary
STIFF = BESIDE | {"x": [0, 1e-6], "gradient": [1, 1e-3], "A": [1, 0], "H": np.diag([0, 1e8])}
PARTS = {
    "a KKT point": ({"gradient": 3, "g": [0], "G": [1], "y": 1, "c": [0], "A": [1], "z": 2}, (0, 0, 0)),
    "a slope": (LARGE | {"c": [0], "A": [1], "z": 2.5}, (0, 0.5 * 10 / 20, 0)),
    "gaps do not cancel": (
        LARGE | {"g": [0.1, -0.2], "G": [1, 0], "y": [-3, 2], "c": [4, -0.5], "A": [1, 1], "z": [2, 4]},
        (1, 0, (0.3 + 0.4 + 8 + 2) / 20),
    ),
    "a block's gap": ({"c": [1, 2**0.5, 1], "A": [0, 0, 0], "z": [2, -(2**0.5), 1], "orders": [2]}, (0, 0, 1)),
    "rounding in the slope": ({"gradient": 3e-8, "H": 1, "g": [0, 0], "G": [1, 1], "y": [1e6, -1e6]}, (0, 1e-8, 0)),
    "too much for rounding": ({"gradient": 0.5, "H": 1, "g": [0, 0], "G": [1, 1], "y": [1e15, -1e15]}, (0, 0.5, 0)),
    "as much as a steep objective excuses": (
        {"x": [0, 0], "gradient": [100, 3e-5], "H": np.eye(2), "g": [0, 0, 0], "G": [[1, 0], [0, 1], [0, 1]]}
        | {"y": [100, 1e10, -1e10]},
        (0, 2e-5, 0),
    ),
    "a variable without effect": (BESIDE | {"A": [1, 0]}, (0, 1e-9 * 1e8, 0)),
    "little effect on the objective": (BESIDE | {"gradient": [1, 1e-4], "A": [1, 0]}, (0, 1, 0)),
    "little effect on an inequality": (BESIDE | {"c": [0, 1], "A": [[1, 0], [4, 4e-3]], "z": [1, 0]}, (0, 1e-6, 0)),
    "little effect on an equality": (BESIDE | {"A": [1, 0], "g": [0], "G": [0.1, 1e-3]}, (0, 1e-7, 0)),
    "little curvature": (BESIDE | {"A": [1, 0], "H": np.diag([0, -1e-4])}, (0, 1e-7, 0)),
    "much curvature": (BESIDE | {"A": [1, 0], "H": np.diag([0, 1e4])}, (0, 1e-9, 0)),
    "a stiff variable": (STIFF, (0, 1e-3 * 1e-4, 0)),
    "stiff only together": (STIFF | {"x": [1e-6, 1e-6], "H": 1e8 * np.array([[1, -1], [-1, 1]])}, (0, 1e-3, 0)),
    "stiff only nearby, as x log x is": (STIFF | {"x": [0, 1e-11]}, (0, 1e-3, 0)),
    "curvature beside a large objective": (
        BESIDE | {"x": [100, 0], "f": 100, "A": [1, 0], "H": np.diag([0, 1e-2])},
        (0, 1e-9, 0),
    ),
    "a slope beside a large objective": (
        BESIDE | {"x": [100, 0], "f": 100, "gradient": [1, 1e-2], "A": [1, 0]},
        (0, 1, 0),
    ),
    "an overlap": (BESIDE | {"A": [1, 0], "facts": {"overlaps": slice(1, 2)}}, (0, 1e-9, 0)),
}


@pytest.mark.parametrize(("parts", "expected"), PARTS.values(), ids=PARTS)
def test_the_scaled_error_is_the_largest_of_three_parts(parts, expected):
    test = own_test(iterate := at(**parts))
    assert test.parts(iterate) == pytest.approx(expected, rel=1e-5, abs=1e-15)
    assert test.error(iterate) == pytest.approx(max(expected), rel=1e-5, abs=1e-15)


@pytest.mark.parametrize(
    ("curvature", "reach"),
    [(np.diag([0, 1e4]), 1e8), (np.diag([1e-2, 0]), 100), (np.diag([1e4, 0]), 1), ([[1, -1], [-1, 1]], 10)],
)
def test_where_derivatives_are_products_the_curvature_is_estimated(curvature, reach):
    H = scipy.linalg.block_diag(1e6, curvature)
    iterate = at(x=[100, 0, 0], f=100, gradient=[1, 1e-9, 0], H=H, c=[0], A=[1, 0, 0], z=1)
    test, model = own_test(iterate), iterate.point.model
    gradient, G, A = model.derivatives(model.start)
    model.derivatives = lambda x: (gradient, G, Operator(A.shape, A.dot, A.T.dot, lambda: A))
    model.hessian = lambda *_: Operator(H.shape, H.dot, H.dot)
    assert test.error(Iterate(Point(model, model.start), iterate.y, iterate.z)) == about(1e-9 * reach / 100)


def test_each_iterate_has_its_own_error():
    first, second = at(g=[0.25], G=[1]), at(g=[0.5], G=[1])
    test = own_test(first)
    assert [test.error(each) for each in (first, second, first)] == about([0.25, 0.5, 0.25])


def test_a_quick_bound_on_the_error_never_lets_a_point_pass():
    test = own_test(iterate := at(**BESIDE, A=[1, 0]))
    assert test.error_up_to(iterate, EPS) == about(0.1) and test.error_up_to(iterate, 1e-10) == about(1e-9)


@pytest.mark.parametrize(
    ("parts", "errors"),
    [
        ({}, (0, 0)),
        ({"written": {"f": 21, "g": [0.25]}}, (0.25, 1 / 20)),
        ({"written": {"f": 19}}, (0, 1 / 20)),
        ({"written": {"f": np.nan}}, (np.inf, np.inf)),
        # Each of the three terms 1e14 excuses 1.
        ({"x": [1e7], "f": 1e14, "gradient": 1e7, "H": -1, "written": {"f": 1e14 + 5}}, (0, 2e-14)),
        ({"x": [1e7], "f": 1e14, "gradient": 1e7, "H": -1, "written": {"f": 1e14 + 2}}, (0, 0)),
    ],
)
def test_the_users_own_expressions_are_compared_with_ours(parts, errors):
    iterate = at(**LARGE | {"g": [0], "G": [1]} | parts)
    assert own_test(iterate).written_errors(iterate.point) == about(errors)


NOISY = {
    "approximated": ("the gradient",),
    "gradient_uncertainty": lambda x, y, z: {"f": 1e-4 * z[0], "g": x[0] * y[0]},
}
SOLUTION = {"x": [1], "gradient": 1, "c": [0], "A": [1], "z": 1}


@pytest.mark.parametrize(
    ("parts", "error"),
    [
        ({"written": {"c": [-0.01]}}, 0),
        ({"written": {"c": [-0.01]}, "facts": {"relaxed": True}}, 1e-3),
        ({"written": {"c": [-0.01]}, "facts": {"relaxed": True}, "c": [1e-5]}, 1e-5),  # it does not pass anyway
        ({"written": {"f": 0.01}, "x": [1e9]}, 1e-3 - 1e-6),  # so far out that rounding decides
        ({"written": {"f": 0.01}, "x": [1e3], "A": [1e6], "z": 1e-6}, 1e-3),
        ({"written": {"f": 0.01}, "x": [1e7]}, 0),
        ({"facts": NOISY, "g": [0], "G": [0]}, 0),
        ({"facts": NOISY, "g": [0], "G": [0], "A": [1e-4], "z": 1e4, "y": 2}, 3),  # large multipliers magnify noise
        ({"facts": NOISY, "g": [0], "G": [0], "A": [1e-4], "z": 1e4, "x": [100], "f": 100}, 0),
    ],
)
def test_a_method_does_not_stop_where_the_verdict_would_object(parts, error):
    iterate = at(**SOLUTION | parts)
    assert own_test(iterate).checked_error(iterate, EPS) == pytest.approx(error, rel=1e-5, abs=1e-12)


def test_noise_is_measured_against_the_objective():
    iterate = at(**LARGE, g=[0], G=[1], y=2, c=[0], A=[1], z=1, facts=NOISY)
    assert own_test(iterate).uncertainties(iterate) == about({"f": 1e-4 / 20, "g": 1})


@pytest.mark.parametrize(
    ("parts", "holds"),
    [
        ({"gradient": 5, "c": [9e-4]}, True),
        ({"c": [11e-4]}, False),
        ({"c": [-2e-6], "written": {"c": [0]}}, False),
        ({"written": {"c": [-2e-6]}}, False),
    ],
)
def test_a_level_answer_must_be_feasible_and_have_a_small_gap(parts, holds):
    iterate = at(**SOLUTION | parts)
    assert own_test(iterate).holds_but_for_stationarity(iterate, EPS) == holds
