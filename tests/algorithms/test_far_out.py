"""Points far out that pass the method's own test, and are still no answer."""

import cvxpy as cp
import numpy as np
import pytest

import nsdp
from nsdp.algorithms.interior_point.stopping import UnattainedTest
from nsdp.model.optimality import OptimalityTest
from nsdp.model.point import Iterate, Point
from nsdp.solving.incumbent import Centre, Incumbent, Rank


def model_violated_beyond(limit, objective):
    x = cp.Variable()
    model = nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(objective(x)), [x >= 0])).model
    return model.changed(as_written=lambda x: (*model.values(x)[:2], limit - x))


def at(model, x):
    return Iterate(Point(model, np.array([x])), np.zeros(0), np.zeros(1))


@pytest.mark.parametrize(("limit", "accepted"), [(2e9, True), (5e8, False)])
def test_a_stationary_point_is_accepted_only_if_it_is_feasible_as_written(limit, accepted):
    iterate = at(model_violated_beyond(limit, lambda x: cp.square(x - 1e9)), 1e9)
    goal = Incumbent(iterate, OptimalityTest(iterate.point), 1e-6)
    goal.offer(iterate)
    assert goal.accepted == accepted


def test_a_level_run_ends_at_its_best_centre_that_is_feasible_as_written():
    model = model_violated_beyond(50.5, lambda x: -1e-8 * x)
    incumbent = Incumbent(at(model, 1.0), OptimalityTest(at(model, 1.0).point), 1e-6)
    test = UnattainedTest(incumbent, 1e-6)
    for x in np.arange(1.0, 70):
        test.note(at(model, x), Centre(at(model, x), 1e-6), 1.0)
    assert incumbent.answer("").iterate.point.x == [50]


def answer_beside_a_level_point(level, *seen):
    model = model_violated_beyond(np.inf, lambda x: x)
    incumbent = Incumbent(at(model, seen[0]), OptimalityTest(at(model, level).point), 1e-6)
    for x in seen:
        incumbent.note(at(model, x))
    incumbent.report_unattained(at(model, level), 1e-4, ("x",))
    return incumbent.answer("")


@pytest.mark.parametrize(("seen", "rank"), [(100.0, Rank.nearly_solved), (25.0, Rank.feasible)])
def test_a_level_point_is_not_claimed_above_a_better_one(seen, rank):
    assert answer_beside_a_level_point(100.0, seen).order() == (rank, seen)


def test_a_level_point_just_outside_the_cone_ranks_after_one_inside():
    assert answer_beside_a_level_point(1e-7, 1e-7).rank < answer_beside_a_level_point(-1e-7, -1e-7).rank < Rank.feasible


def test_a_point_just_outside_the_cone_does_not_hide_one_inside_that_refutes_a_level_point():
    assert answer_beside_a_level_point(100.0, -1e-7, 25.0).rank == Rank.feasible


@pytest.mark.parametrize(("x", "rank"), [(1e-7, Rank.nearly_solved), (-1e-7, Rank.nearly_solved_outside)])
def test_a_near_miss_outside_the_cone_ranks_after_one_inside(x, rank):
    point = at(model_violated_beyond(np.inf, lambda x: x), x).point
    iterate = Iterate(point, np.zeros(0), np.array([1 + 1e-4]))
    incumbent = Incumbent(iterate, OptimalityTest(point), 1e-6)
    incumbent.offer(iterate)
    assert incumbent.answer("").rank == rank
