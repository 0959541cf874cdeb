"""Minimising the violation ‖g‖₁ + [λ_max(−X)]₊, to find a feasible point or to show that there is none nearby."""

import itertools
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from nsdp.algorithms.goal import Goal
from nsdp.algorithms.interior_point import InteriorPoint
from nsdp.model.elastic import Elastic
from nsdp.model.optimality import OptimalityTest, infeasibility
from nsdp.model.point import Iterate, Point


class Restored(NamedTuple):
    iterate: Iterate  # its multipliers belong to the violation
    feasible: bool
    stationary: bool


def restore(start: Point, eps: float, max_iter: int) -> Generator[Iterate, None, Restored]:
    elastic = Elastic.least_violation(start.model)
    lifted = elastic.lift(start, max(start.violation, 1e-8))
    test = OptimalityTest(lifted)
    goal = Goal(test, 1e-3 * min(eps, 1e-6))
    current = Iterate(start, *start.model.start_multipliers)
    gap = min(1.0, lifted.f / lifted.cone.degree)
    # The loose ε makes it centre well early on, which counts where the least violation is not attained.
    method = InteriorPoint(mu0=gap, eps=1e-3, mu_reduction=0.1)
    for step in itertools.islice(method.follow(lifted, goal), max_iter):
        current = elastic.inner_iterate(step)
        yield current.noting(phase="least_violation")
        if infeasibility(current.point) <= 1e-2 * eps:
            return Restored(current, True, False)
    if goal.best is None:
        return Restored(current, infeasibility(current.point) <= eps, False)
    best = elastic.inner_iterate(goal.best).noting(phase="least_violation")
    # The violation must stand well clear of the uncertainty in its minimum.
    uncertainty = goal.error * test.objective_scale(goal.best.point)
    feasible = infeasibility(best.point) <= eps
    stationary = not feasible and goal.error <= 1e-3 and best.point.violation > 100 * uncertainty
    return Restored(best, feasible, bool(stationary and np.isfinite(uncertainty)))
