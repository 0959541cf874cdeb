"""An algorithm of one's own: minimise the quadratic penalty function for a growing penalty."""

from dataclasses import dataclass

from nsdp.algorithms import Algorithm, Iterate, Iterates
from nsdp.subproblems.augmented import Augmented, minimise


@dataclass(frozen=True, kw_only=True)
class QuadraticPenalty(Algorithm):
    name = "quadratic_penalty"

    growth: float = 5.0

    def iterates(self, start: Iterate) -> Iterates:
        current, rho = start, 1.0
        while True:
            yield current.noting(rho=rho)
            penalty = Augmented(current.point, 1 / rho, 0 * start.y, 0 * start.z)
            current = minimise(penalty, tolerance=self.eps / 10, max_steps=50)[0].estimate
            rho *= self.growth
