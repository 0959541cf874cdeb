"""Stabilised local steps, as `auto` takes them near a solution."""

from collections.abc import Iterator

from nsdp.model.point import Iterate
from nsdp.subproblems.nearest import semismooth_newton
from nsdp.subproblems.qsdp import Qsdp

_LOCAL_NEWTON_STEPS = 4  # on each subproblem; near a solution that is enough, and elsewhere more would be wasted
_CONTRACTION = 0.5  # of the residual in a step; a slower one shows that the point is not near a solution


def finishing_iterates(current: Iterate) -> Iterator[Iterate]:
    """Steps with little effort spent on each, for as long as they converge fast."""
    while True:
        qsdp = Qsdp.at(current, current.hessian, current.residual)
        step = semismooth_newton(qsdp, qsdp.origin, max_steps=_LOCAL_NEWTON_STEPS)
        following = Iterate(current.point.moved(step.x), step.y, step.z)
        if not (following.point.finite and following.residual < _CONTRACTION * current.residual):
            return
        yield (current := following)
