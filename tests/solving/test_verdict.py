"""Whatever a method says of its point, the status is the one that the point earns."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from expansion import at

from nsdp import Status
from nsdp.model.optimality import OptimalityTest
from nsdp.solving import verdict
from nsdp.solving.algorithm import Algorithm, Ending
from nsdp.solving.result import Starts


@dataclass(frozen=True, kw_only=True)
class Scaled(Algorithm):
    """It stops by the scaled error, as `auto` does. A plain `Algorithm` stops by the residual, as the papers do."""

    def measure(self, iterate, test):
        return test.error(iterate)


@dataclass(frozen=True, kw_only=True)
class Global(Algorithm):
    is_global = True


SOLUTION = {"gradient": 1, "c": [0], "A": [1], "z": 1}  # of: minimise x with x ≥ 0
CONTRADICTION = {"c": [-1, -1], "A": [1, -1], "z": 1}  # x ≥ 1 and x ≤ −1


def judged(iterate, said="stalled", method=Scaled, **more):
    return verdict.judge(method(), iterate, OptimalityTest(iterate.point), Ending(Status(said), "Its reason.", **more))


def outcome(found):
    return found.ending.status, found.multipliers_hold, found.is_refuted


@pytest.mark.parametrize(
    ("error", "said", "status", "multipliers_hold"),
    [
        *((9e-7, said, "solved", True) for said in ("stalled", "solved", "time_limit", "infeasible_stationary")),
        *((2e-6, said, "solved_inaccurate", True) for said in ("stalled", "solved", "solved_inaccurate")),
        *((2e-3, said, "stalled", False) for said in ("stalled", "solved", "solved_inaccurate")),
        *((2e-6, said, said, False) for said in ("iteration_limit", "fritz_john_point", "infeasible_stationary")),
    ],
)
def test_the_status_follows_the_scaled_error(error, said, status, multipliers_hold):
    iterate = at(**SOLUTION | {"c": [error]})
    found = judged(iterate, said)
    assert outcome(found) == (status, multipliers_hold, False)
    assert found.error == pytest.approx(error) and found.iterate is iterate
    assert ("hold to 1e-06" if status == "solved" else "Its reason.") in found.ending.reason
    assert (f"scaled error is {error:.1e}" in found.ending.reason) == (status in ("stalled", "solved_inaccurate"))


@pytest.mark.parametrize(
    ("parts", "is_solved"),
    [
        ({"gradient": 1e-8, "z": 0}, False),  # the residual is small only because the objective is
        ({"gradient": 1e-2, "z": 1e-2 - 9e-8}, True),
        ({"gradient": 1e-2, "z": 1e-2 - 11e-8}, False),
        ({"x": [1], "f": 1e3, "gradient": 1e3, "z": 1e3 - 2e-6}, False),  # and here only the scaled error is small
    ],
)
def test_a_papers_method_must_pass_its_own_test_and_the_scaled_one(parts, is_solved):
    assert (judged(at(**SOLUTION | parts), "solved", Algorithm).ending.status == "solved") == is_solved


def test_a_negative_multiplier_does_not_make_a_maximum_a_solution():
    iterate = at(**SOLUTION | {"gradient": -1, "z": -1}).noting(phase="last")
    found = judged(iterate, "solved")
    assert found.ending.status == "stalled" and found.error == pytest.approx(1)
    assert found.iterate.z == [0] and found.iterate.notes == {"phase": "last"}
    beside_a_large_one = at(x=[0, 0], gradient=[1e6, -1e-4], c=[0, 0], A=np.eye(2), z=[1e6, -1e-4])
    assert judged(beside_a_large_one).iterate.z.min() == 0


def test_a_point_without_derivatives_is_not_judged():
    iterate, ending = at(gradient=np.inf), Ending(Status.evaluation_error, "")
    found = verdict.judge(Scaled(), iterate, OptimalityTest(at().point), ending)
    assert outcome(found) == ("evaluation_error", False, False) and np.isnan(found.error) and found.iterate is iterate


@pytest.mark.parametrize(
    ("parts", "said", "expected"),
    [
        ({}, "solved", ("solved", True, False)),
        ({"z": 0}, "solved", ("solved", False, False)),
        ({"c": [-2e-6]}, "solved", ("stalled", False, False)),
        ({"written": {"c": [-2e-5]}}, "solved", ("stalled", False, False)),
        ({}, "time_limit", ("time_limit", False, False)),  # a local solution closes no gap
        ({"c": [-1]}, "infeasible_stationary", ("infeasible_stationary", False, True)),
    ],
)
def test_a_closed_gap_needs_a_feasible_point(parts, said, expected):
    found = judged(iterate := at(**SOLUTION | parts), said, Global)
    assert outcome(found) == expected and found.iterate is iterate and np.isfinite(found.error)
    assert ("not feasible" in found.ending.reason) == (expected[0] == "stalled")


@pytest.mark.parametrize(
    ("parts", "convex", "expected", "words"),
    [
        (CONTRADICTION, True, ("infeasible_stationary", True, True), "a certificate shows that it has no feasible"),
        (CONTRADICTION | {"z": 0}, True, ("infeasible_stationary", True, True), "a certificate shows that it has no"),
        (CONTRADICTION, False, ("infeasible_stationary", False, False), "This verdict is local"),
        (CONTRADICTION | {"A": [1, 1]}, True, ("stalled", False, False), "Its reason. But no certificate shows"),
    ],
)
def test_a_certificate_is_claimed_only_if_there_is_one(parts, convex, expected, words):
    found = judged(at(**parts, facts={"convex": convex}), "infeasible_stationary")
    assert outcome(found) == expected and words in verdict.describe(found, {}, found.ending) and found.error > 0.9
    if found.multipliers_hold:
        assert found.iterate.z[0] == pytest.approx(found.iterate.z[1]) and found.iterate.z[0] > 0


def test_a_problem_that_can_only_be_approached_is_refuted_at_any_point():
    """X₀₀ = 0 and X₀₁ = 1, in a semidefinite X."""
    iterate = at(x=[0, 0, 0], g=[0, -1], G=np.eye(2, 3), c=[0, 0, 0], A=np.diag([1, 2**0.5, 1]), orders=[2])
    found = judged(iterate, "solved")
    assert outcome(found) == ("infeasible_stationary", False, True) and found.error == pytest.approx(1)
    message = verdict.describe(found, {"equality 1": 1.0}, found.ending)
    assert message.startswith("The equalities force") and message.endswith("In conflict, above all: equality 1.")


@pytest.mark.parametrize(
    ("parts", "remaining", "status"),
    [
        ({}, 9e-4, "solved_inaccurate"),
        ({}, 11e-4, "stalled"),
        ({}, np.inf, "stalled"),
        ({"c": [-2e-6]}, 0, "stalled"),
        ({"c": [1e-3]}, 0, "stalled"),
    ],
)
def test_a_level_objective_stands_in_for_stationarity_alone(parts, remaining, status):
    assert outcome(judged(at(**SOLUTION | {"z": 2} | parts), remaining=remaining)) == (status, False, False)


def noisy(size, coarse=()):
    return {"coarse": coarse, "gradient_uncertainty": lambda *_: {"the rest": size / 4, "the objective": 3 * size / 4}}


@pytest.mark.parametrize(
    ("parts", "remaining", "status", "words"),
    [
        ({"facts": noisy(9e-7)}, np.inf, "solved", "hold to"),
        ({"facts": noisy(11e-7)}, np.inf, "solved_inaccurate", "^Rounding in the objective .* by 1.1e-06. Give its"),
        ({"facts": noisy(1e-2, ["the objective"])}, np.inf, "stalled", "^Rounding .* Compute it in float64"),
        ({"facts": noisy(1e-2), "c": [1e-5]}, np.inf, "stalled", "^Its reason.* Rounding in the objective"),
        ({"facts": noisy(1e-5), "c": [1e-2]}, np.inf, "stalled", "^Its reason.* Rounding in the objective"),
        ({"facts": noisy(1e-2), "z": 2}, 1e-4, "solved_inaccurate", "^Its reason.$"),
        ({"facts": noisy(1e-2, ["the objective"]), "z": 2}, 1e-4, "stalled", "float64"),
    ],
)
def test_noisy_differences_lower_the_status(parts, remaining, status, words):
    ending = judged(at(**SOLUTION | parts), remaining=remaining).ending
    assert ending.status == status and re.search(words, ending.reason)


@pytest.mark.parametrize(
    ("parts", "status", "words"),
    [
        ({"written": {"c": [-9e-6], "f": 9e-6}}, "solved", "hold to"),
        (
            {"written": {"c": [-11e-6]}},
            "solved_inaccurate",
            "^As the model is written, inequality 0 is violated by 1.1e",
        ),
        ({"written": {"c": [-9e-5]}, "c": [1e-5]}, "solved_inaccurate", "^Its reason.* is violated by 9.0e-05"),
        ({"written": {"c": [-11e-5]}}, "stalled", "is violated by 1.1e-04"),
        ({"written": {"f": 5e-4}}, "solved_inaccurate", "objective is 0.0005, but in its reformulation it is 0[.]$"),
        ({"written": {"f": 2e-3}}, "stalled", "objective is 0.002"),
        ({"written": {"c": [np.nan]}}, "stalled", "inequality 0 is NaN"),
    ],
)
def test_the_model_as_written_has_the_last_word(parts, status, words):
    ending = judged(at(**SOLUTION | parts)).ending
    assert ending.status == status and re.search(words, ending.reason)


@pytest.mark.parametrize(
    ("parts", "status"),
    [
        ({}, "unbounded"),
        ({"written": {"f": -999.1, "c": [-9e-6]}}, "unbounded"),
        ({"written": {"f": -998.9}}, "stalled"),
        ({"written": {"f": 1.1e-3}, "f": 0}, "stalled"),
        ({"written": {"f": 0}, "facts": {"convex": True}}, "unbounded"),
        ({"written": {"c": [-11e-6]}}, "stalled"),
        ({"written": {"c": [-11e-6]}, "c": [-2e-6]}, "unbounded"),
        ({"written": {"c": [-0.5]}, "x": [1e14]}, "unbounded"),  # that is rounding out there
        ({"written": {"c": [-2]}, "x": [1e14], "c": [-0.5]}, "stalled"),
        ({"written": {"c": [np.nan]}}, "stalled"),
    ],
)
def test_it_is_unbounded_only_if_the_model_as_written_is(parts, status):
    ending = judged(at(**{"f": -1e3, "gradient": -1, "c": [0], "A": [1]} | parts), "unbounded").ending
    assert ending.status == status and ("Only the reformulation" in ending.reason) == (status == "stalled")


FAR = {"x": [2e13], "f": -2e13, "gradient": -1, "c": [2e13], "A": [1]}
BLOCKED = {"c": [1e15], "A": [-1]}  # fifty times the way so far leads to the boundary
FALLS = {
    "far and steep": (FAR, {}, True),
    "not far": (FAR | {"x": [0.9e13]}, {}, False),
    "not far from its start": (FAR, {"x": [3]}, False),
    "no lower than its start": (FAR | {"f": 1}, {"f": 0.5}, False),
    "a small but steady fall": (FAR | {"f": 4.5, "gradient": -1e-13}, {"f": 5}, True),
    "levelling off": (FAR | {"gradient": -0.9e-3}, {}, False),
    "still steep enough": (FAR | {"gradient": -1.1e-3}, {}, True),
    "a pole": ({"x": [1], "f": -1.1e25}, {}, True),
    "not deep enough for a pole": ({"x": [1], "f": -1.1e25}, {"f": 2}, False),
    "infeasible": (FAR | {"g": [1], "G": [1]}, {}, False),
    "a constraint ahead": (FAR | BLOCKED, {"c": [1e15], "A": [-1]}, False),
    "a constraint far ahead": (FAR | {"c": [2.1e16], "A": [-1]}, {"c": [2.1e16], "A": [-1]}, True),
    "beyond the constraints' constants": (FAR | BLOCKED, {"c": [1e7, 1e20], "A": [-1, 0]}, True),
    "within reach of a flat one": (FAR | BLOCKED, {"c": [1, 1], "A": [-1, 1e-8]}, False),
    "beyond each by itself": (FAR | BLOCKED, {"c": [1e7, 1e-3], "A": [-1, 1e-8]}, True),
    "within reach of a block": (FAR | BLOCKED, {"c": [1e8, 0, 1], "A": [0, 0, 1], "orders": [2]}, False),
    "not beyond them": (FAR | BLOCKED, {"c": [1e7], "A": [-0.4]}, False),
    "a pole before a constraint": ({"x": [9e5], "f": -1e26, "c": [1], "A": [-1]}, {"c": [0.1], "A": [-1]}, False),
    "a pole beyond it": ({"x": [11e5], "f": -1e26, "c": [1], "A": [-1]}, {"c": [0.1], "A": [-1]}, True),
    "a pole on the way back": ({"x": [1], "f": -1e26, "c": [1], "A": [1]}, {"x": [2]}, False),
}


@pytest.mark.parametrize(("end", "start", "expected"), FALLS.values(), ids=FALLS)
def test_unbounded_without_a_certificate(end, start, expected):
    assert verdict.is_unbounded(at(**end).point, at(**start).point, True) == expected


def test_rounding_far_out_is_excused_only_after_a_feasible_iterate():
    end, start = at(**FAR, g=[5e-4], G=[1]).point, at().point
    assert verdict.is_unbounded(end, start, True) and not verdict.is_unbounded(end, start, False)


@pytest.mark.parametrize(
    ("gradient", "z", "slack", "expected"),
    [(1, 1.1e6, 0, True), (1, 0.6e6, 0, False), (1, 1e7, 1e-6, False), (0, 6e3, 0, True), (0, 4e3, 0, False)],
)
def test_a_fritz_john_point_has_multipliers_that_leave_the_objective_no_weight(gradient, z, slack, expected):
    assert verdict.is_fritz_john(at(gradient=gradient, c=[slack, slack], A=[1, -1], z=z), 1e-6) == expected


def test_multipliers_diverge_only_beside_the_objectives_gradient():
    found = [verdict.multipliers_diverge(at(gradient=size, c=[0, 0], A=[1, -1], z=1e5)) for size in (19, 21)]
    assert found == [True, False]


def test_the_squared_violation_and_its_slope():
    size, slope = verdict.squared_violation(at(g=[3], G=[2], c=[-4, 7], A=[5, 1]).point)
    assert size == pytest.approx(5) and slope == pytest.approx([3 * 2 - 4 * 5])


@pytest.mark.parametrize(
    ("parts", "is_stationary"),
    [
        (CONTRADICTION, True),
        ({"c": [-1e-3, -1e-3], "A": [1, -1]}, True),
        ({"c": [-6e-4, -6e-4], "A": [1, -1]}, False),  # too small to tell from feasible
        ({"g": [2], "G": [9e-6]}, True),
        ({"g": [2], "G": [11e-6]}, False),
        ({"g": [2], "G": [9e-6], "x": [-2]}, False),
        ({"g": [0.01], "G": [9e-6]}, False),  # a small constraint, and not a flat one
        ({"g": [0.01, 0], "G": [9e-6, 1]}, True),
        ({"g": [0.01], "G": [9e-6], "c": [1], "A": [1]}, True),
    ],
)
def test_a_stationary_violation(parts, is_stationary):
    ending = verdict.infeasible(at(**parts).point, 1e-6)
    assert (ending and ending.status) == ("infeasible_stationary" if is_stationary else None)
    assert not ending or "stationary" in ending.reason


def test_violated_constraints_are_named_with_the_largest_first():
    point = at(g=[1e-7, -2], G=[1, 1], c=[-3, -1e-7, -1, 0, 4], A=[1] * 5, orders=[2]).point
    assert [*verdict.violated_constraints(point, 1e-6).items()] == [
        ("inequality 0", 3),
        ("equality 1", 2),
        ("matrix 0", 1),
    ]
    assert verdict.violated_constraints(at(c=[1, np.nan], A=[1, 1]).point, 1e-6) == {"inequality 1": np.inf}


SEVEN = {name: 7.0 - place for place, name in enumerate("abcdefg")}
MESSAGES = [
    ("solved", True, {}, "R.$"),
    ("solved", False, {}, "R. The multipliers do not meet .* not to be relied on.$"),
    ("solved_inaccurate", True, {}, "R. Accept it if that is accurate enough, or try another algorithm.$"),
    ("solved_inaccurate", False, {}, "R. The multipliers do not meet .* relied on.$"),
    ("stalled", False, {}, "R. Try another start .* scaling.$"),
    ("solved", True, {"starts": Starts(2, 1)}, "R. Of 2 starts, 1 led to this objective.$"),
    ("stalled", False, {"starts": Starts(3, 0)}, "R. Try .* Of 3 starts, none led to a feasible point.$"),
    ("solved", True, {"starts_were_cut_short": True}, "R. The budget ended the search"),
    ("solved", True, {"starts_were_alike": True}, "R. That says little of what lies farther out"),
    ("infeasible_stationary", False, {}, "R. Violated: a by 7; b by 6; .*; f by 2; and 1 more. This verdict is local"),
    ("infeasible_stationary", True, {"conflict": ("a", "b")}, "R. In conflict, above all: a; b. The problem is convex"),
]


@pytest.mark.parametrize(("status", "multipliers_hold", "more", "pattern"), MESSAGES)
def test_the_message_says_what_the_verdict_holds(status, multipliers_hold, more, pattern):
    ending = Ending(Status(status), "R.", **more)
    assert re.match(pattern, verdict.describe(verdict.Verdict(at(), ending, 0.0, multipliers_hold), SEVEN, ending))


def test_the_message_has_the_models_remark_and_names_its_differences():
    iterate = at(x=[3], facts={"remark": lambda x: f"It is {x[0]:g}.", "approximated": ("f", "g")})
    ending = Ending(Status.infeasible_stationary, "R.")
    message = verdict.describe(verdict.Verdict(iterate, ending, 0.0, False, True), dict([*SEVEN.items()][1:]), ending)
    assert re.fullmatch(r"R. It is 3. Violated: b by 6; .*; g by 1. Approximated by finite differences: f, g.", message)
