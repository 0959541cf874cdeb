"""A convex quadratic model, solved as one subproblem with its iterates in view."""

from collections.abc import Iterator

import numpy as np

from nsdp.algorithms.auto import thresholds
from nsdp.algorithms.interior_point.goal import Goal
from nsdp.model.point import Iterate, Point
from nsdp.subproblems.convex import convex_solvers
from nsdp.subproblems.outside.stabilised import solve_by_clarabel
from nsdp.subproblems.qsdp import Qsdp, Step


def quadratic_iterates(start: Iterate, goal: Goal, solver: str) -> Iterator[Iterate]:
    """Each suitable solver in turn, until one of them meets the goal."""
    model = start.point.model
    origin = Iterate(Point(model, np.zeros(model.size)), start.y, start.z)
    qsdp = Qsdp.at(origin, origin.hessian)
    large = model.cone.has_wide_block  # a step then costs too much for more digits than were asked for
    near = goal.best if goal.error <= thresholds.ROUGHLY_SOLVED else None
    solvers = convex_solvers(qsdp, Step(near.point.x, near.y, near.z, error=goal.error) if near else None)
    if solver == "clarabel":
        solvers = iter([("clarabel", iter([solve_by_clarabel(qsdp, thresholds.CLARABEL_TOLERANCE)]))])
    for phase, steps in solvers:
        least, idle, vain, linear = np.inf, 0, 0, phase == "linear_path"
        for step in steps:
            iterate = Iterate(Point(model, step.x), step.y, step.z)
            if step.error <= (goal.eps if large else thresholds.WORTH_TESTING * goal.eps):
                goal.offer(iterate)
                vain += goal.best is not iterate
            iterate.passing = linear and not goal.accepted
            yield iterate.noting(phase=phase)
            least, idle = (step.error, 0) if step.error < thresholds.PROGRESS * least else (least, idle + 1)
            # The method of multipliers converges only linearly, so more than was asked for is dear.
            enough = goal.accepted and (iterate.residual <= goal.eps if phase == "multipliers" else linear)
            patience = thresholds.ENDGAME_PATIENCE if least < thresholds.ENDGAME else thresholds.EARLY_PATIENCE
            if goal.done or enough or idle > patience or (linear and vain >= thresholds.VAIN_TESTS):
                break
        if goal.accepted or (large and phase.endswith("_path") and goal.nearly_accepted):
            return
