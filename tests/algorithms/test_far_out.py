"""Points far out that pass the method's own test, and are still no answer."""

import cvxpy as cp
import numpy as np
import pytest

import nsdp
from nsdp.algorithms.auto.search import Search, Standing
from nsdp.algorithms.interior_point.goal import Goal
from nsdp.algorithms.interior_point.levelling import Centre, Level, Levelling
from nsdp.model.optimality import OptimalityTest
from nsdp.model.point import Iterate, Point


def model_violated_beyond(limit, objective):
    x = cp.Variable()
    model = nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(objective(x)), [x >= 0])).model
    model.as_written = lambda x: (*model.values(x)[:2], limit - x)
    return model


def at(model, x):
    return Iterate(Point(model, np.array([x])), np.zeros(0), np.zeros(1))


@pytest.mark.parametrize(("limit", "accepted"), [(2e9, True), (5e8, False)])
def test_a_stationary_point_is_accepted_only_if_it_is_feasible_as_written(limit, accepted):
    iterate = at(model_violated_beyond(limit, lambda x: cp.square(x - 1e9)), 1e9)
    goal = Goal(OptimalityTest(iterate.point), 1e-6)
    goal.offer(iterate)
    assert goal.accepted == accepted


def test_a_level_run_ends_at_its_best_centre_that_is_feasible_as_written():
    model, levelling = model_violated_beyond(50.5, lambda x: -1e-8 * x), Levelling(1e-6)
    for x in np.arange(1.0, 70):
        level = levelling.note(at(model, x), Centre(at(model, x), 1e-6), 1.0)
    assert level.iterate.point.x == [50]


@pytest.mark.parametrize(("seen", "standing"), [(100.0, Standing.nearly_solved), (25.0, Standing.feasible)])
def test_a_level_point_is_not_claimed_above_a_better_one(seen, standing):
    level = at(model := model_violated_beyond(np.inf, lambda x: x), 100.0)
    goal = Goal(OptimalityTest(level.point), 1e-6)
    goal.level = Level(level, 1e-4, ("x",))
    outcome = Search(level, 0, goal, None, 10, 0, "auto", feasible=at(model, seen)).outcome()
    assert (outcome.standing, outcome.value) == (standing, seen)


def test_a_level_point_just_outside_the_cone_ranks_after_one_inside():
    def standing(x):
        level = at(model_violated_beyond(np.inf, lambda x: x), x)
        goal = Goal(OptimalityTest(level.point), 1e-6)
        goal.level = Level(level, 1e-4, ("x",))
        return Search(level, 0, goal, None, 10, 0, "auto", feasible=level).outcome().standing

    assert standing(1e-7) < standing(-1e-7) < Standing.feasible
