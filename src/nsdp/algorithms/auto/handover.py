"""A large convex model, handed to SCS or Clarabel where one of them is likely to be the fastest."""

import math
from collections.abc import Iterator

from nsdp.algorithms.auto import thresholds
from nsdp.algorithms.interior_point.goal import Goal
from nsdp.model.point import Iterate, Point
from nsdp.subproblems.convex import suits_newton_cg
from nsdp.subproblems.linear import schur_order
from nsdp.subproblems.outside import by_clarabel, by_scs
from nsdp.subproblems.outside.estimates import estimate
from nsdp.subproblems.qsdp import Step


def outside_iterates(start: Iterate, goal: Goal, warm: bool) -> Iterator[Iterate]:
    """There are none if our own methods should be faster. SCS may take only as long as the next best would."""
    model = start.point.model
    if not (conic := model.conic()) or (model.cone.has_wide_block and suits_newton_cg(conic.quadratic.H)):
        return
    seconds = estimate(conic)
    if conic.log_dets:  # an interior point's multipliers fit the gradient of log det only to the root of its gap
        seconds = seconds._replace(clarabel=math.inf)
    if seconds.own < thresholds.WORTH_HANDING_OVER:
        return
    solvers, margin = [], thresholds.HANDOVER_MARGIN
    if margin * seconds.scs < (otherwise := min(seconds.own, seconds.clarabel)):
        guess = Step(start.point.x, start.y, start.z) if warm else None
        if not conic.log_dets and schur_order(model.cone, conic.quadratic.H, conic.quadratic.G, conic.quadratic.A):
            otherwise = min(otherwise, max(thresholds.SCS_SHARE * seconds.own, thresholds.SCS_SLACK * seconds.scs))
        budget = min(seconds.scs_steps_within(otherwise), thresholds.MOST_SCS_STEPS)
        solvers.append(("scs", by_scs(conic, goal.eps, budget, lambda: goal.error, guess)))
    if margin * seconds.clarabel < seconds.own:
        solvers.append(("clarabel", by_clarabel(conic, goal.eps)))
    for phase, steps in solvers:
        for step in steps:
            if (point := Point(model, step.x)).usable:
                goal.offer(iterate := Iterate(point, step.y, step.z))
                yield iterate.noting(phase=phase, inner_iterations=step.iterations)
            if goal.accepted:
                return
