"""Stabilised local steps, as `auto` takes them near a solution."""

from collections.abc import Iterator

from nsdp.algorithms.auto.thresholds import LOCAL_CONTRACTION, LOCAL_NEWTON_STEPS
from nsdp.model.point import Iterate
from nsdp.subproblems.nearest import semismooth_newton
from nsdp.subproblems.qsdp import Qsdp


def finishing_iterates(current: Iterate) -> Iterator[Iterate]:
    """Steps with little effort spent on each, for as long as they converge fast."""
    while True:
        qsdp = Qsdp.at(current, current.hessian, current.residual)
        step = semismooth_newton(qsdp, qsdp.origin, max_steps=LOCAL_NEWTON_STEPS)
        following = Iterate(current.point.moved(step.x), step.y, step.z)
        if not (following.point.finite and following.residual < LOCAL_CONTRACTION * current.residual):
            return
        yield (current := following)
