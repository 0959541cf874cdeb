"""The two local methods: full steps to the subproblem's solution nearest to zero.

`local_sqp` is Algorithm 3.1 of Wang, Zhang and Zhang, "A note on convergence analysis of an SQP-type method for
nonlinear semidefinite programming". `local_stabilized_sqsdp` is Algorithm 1 of Yamakawa's paper on the local
convergence of stabilized SQSDP. They differ only in σ: zero, or the natural residual (12).
"""

from collections.abc import Iterator
from dataclasses import dataclass

from nsdp.algorithms.base import Algorithm, Iterates
from nsdp.algorithms.hessians import Hessians, hessian_choice
from nsdp.algorithms.line_search import backtrack
from nsdp.algorithms.sqp_failure import USABLE, failure
from nsdp.core.errors import SubproblemError
from nsdp.core.parameters import at_least, positive
from nsdp.model.point import Iterate
from nsdp.subproblems.nearest import semismooth_newton, solve_nearest
from nsdp.subproblems.qsdp import Qsdp


@dataclass(frozen=True, kw_only=True)
class LocalSqp(Algorithm):
    name = "local_sqp"

    eps: float = positive(1e-8)
    max_iter: int = at_least(0, 50)
    hessian: str = hessian_choice("exact")

    def sigma(self, iterate: Iterate) -> float:
        return 0.0

    def iterates(self, start: Iterate) -> Iterates:
        current, hessians, inner = start, Hessians(self.hessian, len(start.point.x)), 0
        while True:
            yield current.noting(inner_iterations=inner)
            sigma = self.sigma(current)
            try:
                step = solve_nearest(Qsdp.at(current, hessians(current), sigma), self.subproblem)
            except SubproblemError as error:
                return failure(current.point, str(error), stabilised=sigma > 0)
            if not step.error <= USABLE:
                return failure(current.point, "none of its solutions was found nearby", stabilised=sigma > 0)
            # The full step, unless it leaves the functions' domains.
            point, _ = backtrack(current.point, step.x, lambda trial: 0.0, 0.0, 0.0, 0.5)
            current, inner = Iterate(point, step.y, step.z), step.iterations


@dataclass(frozen=True, kw_only=True)
class LocalStabilizedSqsdp(LocalSqp):
    name = "local_stabilized_sqsdp"

    def sigma(self, iterate: Iterate) -> float:
        return iterate.residual


def finishing_iterates(current: Iterate) -> Iterator[Iterate]:
    """Stabilised local steps with little effort spent on each, for as long as they halve the residual."""
    while True:
        qsdp = Qsdp.at(current, current.hessian, current.residual)
        step = semismooth_newton(qsdp, qsdp.origin, max_steps=4)
        following = Iterate(current.point.moved(step.x), step.y, step.z)
        if not (following.point.finite and following.residual < current.residual / 2):
            return
        yield (current := following)
