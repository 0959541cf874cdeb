"""What the interior-point method shares with `auto`, and its parameters."""

import math
from dataclasses import dataclass

from nsdp.algorithms.interior_point.systems import cheapest_form
from nsdp.core.parameters import at_least, between, checked, positive
from nsdp.model.optimality import OptimalityTest
from nsdp.model.point import Iterate
from nsdp.solving.algorithm import NO_SUBPROBLEM, Algorithm


@dataclass(frozen=True, kw_only=True)
class BarrierBased(Algorithm):
    takes_digits = False
    ends_itself = stays_inside = True

    def reformulated(self, start: Iterate) -> Iterate:
        return cheapest_form(start)

    def measure(self, iterate: Iterate, test: OptimalityTest) -> float:
        return test.error(iterate)


@dataclass(frozen=True, kw_only=True)
class BarrierParameters(BarrierBased):
    max_iter: int = at_least(0, 1000)
    mu0: float = positive(0.1)
    rho0: float = positive(10.0)
    mu_reduction: float = between(0, 1, 0.2)
    rho_growth: float = between(1, math.inf, 4.0)
    margin: float = at_least(0, 1e-13)  # ∞ shifts every block that may be, and lets the equalities give way
    keep: float = checked(0.0, lambda value: 0 <= value < 1, "at least 0 and below 1")
    relative: bool = True
    feasibility_first: bool = False
    tight: bool = True
    tilt: float = at_least(0, 0.0)
    seed: int = at_least(0, 0)
    keep_equalities: bool = False

    def unused(self) -> dict[str, str]:
        return {"subproblem": NO_SUBPROBLEM}
