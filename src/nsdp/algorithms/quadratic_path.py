"""A convex quadratic model, solved as one subproblem with its iterates in view."""

from collections.abc import Iterator

import numpy as np

from nsdp.algorithms.goal import Goal
from nsdp.model.point import Iterate, Point
from nsdp.subproblems.clarabel import solve_by_clarabel
from nsdp.subproblems.convex import convex_solvers
from nsdp.subproblems.qsdp import Qsdp


def quadratic_iterates(start: Iterate, goal: Goal, solver: str) -> Iterator[Iterate]:
    """Each suitable solver in turn, until one of them meets the goal."""
    model = start.point.model
    origin = Iterate(Point(model, np.zeros(model.size)), start.y, start.z)
    qsdp = Qsdp.at(origin, origin.hessian)
    solvers = [("clarabel", iter([solve_by_clarabel(qsdp, 1e-10)]))] if solver == "clarabel" else convex_solvers(qsdp)
    for phase, steps in solvers:
        least, idle = np.inf, 0
        for step in steps:
            iterate = Iterate(Point(model, step.x), step.y, step.z)
            yield iterate.noting(phase=phase)
            if step.error <= 100 * goal.eps:
                goal.offer(iterate)
            least, idle = (step.error, 0) if step.error < 0.8 * least else (least, idle + 1)
            # The method of multipliers converges only linearly, so more than was asked for is dear.
            enough = phase == "multipliers" and goal.accepted and iterate.residual <= goal.eps
            if goal.done or enough or idle > (5 if least < 1e-4 else 25):
                break
        if goal.accepted:
            return
