"""Minimising the violation ‖g‖₁ + [λ_max(−X)]₊, to find a feasible point or to show that there is none nearby."""

import itertools
from collections.abc import Generator
from typing import NamedTuple

from nsdp.algorithms.auto import thresholds
from nsdp.algorithms.interior_point import InteriorPoint
from nsdp.algorithms.interior_point.goal import Goal
from nsdp.model.elastic import Elastic
from nsdp.model.optimality import OptimalityTest, infeasibility
from nsdp.model.point import Iterate, Point


class Restored(NamedTuple):
    iterate: Iterate  # its multipliers belong to the violation
    feasible: bool
    stationary: bool


def restore(start: Point, eps: float, max_iter: int) -> Generator[Iterate, None, Restored]:
    elastic = Elastic.least_violation(start.model)
    lifted = elastic.lift(start, max(start.violation, thresholds.LEAST_LIFT))
    test = OptimalityTest(lifted)
    goal = Goal(test, thresholds.RESTORATION_ACCURACY * min(eps, thresholds.USUAL_EPS))
    current = Iterate(start, *start.model.start_multipliers)
    gap = min(1.0, lifted.f / lifted.cone.degree)
    method = InteriorPoint(
        mu0=gap, eps=thresholds.RESTORATION_CENTRING, mu_reduction=thresholds.RESTORATION_MU_REDUCTION
    )
    for step in itertools.islice(method.follow(lifted, goal), max_iter):
        current = elastic.inner_iterate(step)
        yield current.noting(phase="least_violation")
        if infeasibility(current.point) <= thresholds.SAFELY_FEASIBLE * eps:
            return Restored(current, True, False)
    if goal.best is None:
        return Restored(current, infeasibility(current.point) <= eps, False)
    best = elastic.inner_iterate(goal.best).noting(phase="least_violation")
    uncertainty = goal.error * test.objective_scale(goal.best.point)
    feasible = infeasibility(best.point) <= eps
    clear = best.point.violation > thresholds.CLEAR_OF_UNCERTAINTY * uncertainty
    return Restored(best, feasible, not feasible and clear and goal.error <= thresholds.STATIONARY_ERROR)
