"""Algorithm 1 of Wang and Ding, on the local convergence of the augmented Lagrangian method for NSDP.

Each subproblem is solved by semismooth Newton steps until ‖∇ₓL_ρ‖ ≤ ε_k, with ε_k = o(R) for the natural
residual R. The penalty ρ stays fixed, grows by the factor ς every time, or grows unless V has fallen by the
factor ξ (Remark 4).
"""

from dataclasses import dataclass

import numpy as np

from nsdp.core.arrays import norm
from nsdp.core.parameters import at_least, between, one_of, positive
from nsdp.model.point import Iterate
from nsdp.solving.algorithm import Algorithm, Iterates
from nsdp.solving.verdict import infeasible
from nsdp.subproblems.augmented import Augmented, minimise


@dataclass(frozen=True, kw_only=True)
class InexactAlm(Algorithm):
    name = "inexact_alm"

    penalty: str = one_of("adaptive", "fixed", "growing")
    rho0: float = positive(10.0)
    rho_max: float = positive(1e10)
    growth: float = between(1, np.inf, 3.0)
    xi: float = between(0, 1, 0.25)
    inner_factor: float = positive(0.01)
    inner_exponent: float = between(1, np.inf, 1.5)
    inner_max_iter: int = at_least(1, 50)

    def iterates(self, start: Iterate) -> Iterates:
        current, rho, V, steps = start, self.rho0, np.inf, 0
        while True:
            yield current.noting(rho=rho, inner_iterations=steps)
            if rho > 1e3 * self.rho0 and (ending := infeasible(current.point, self.eps)):
                return ending
            tolerance = self.inner_factor * min(current.residual, current.residual**self.inner_exponent)
            inner = Augmented(current.point, 1 / rho, current.y, current.z)
            inner, steps = minimise(inner, max(tolerance, 1e-3 * self.eps), self.inner_max_iter)  # (24)
            current = inner.estimate  # (25)
            V, previous = norm(inner.gradient) + float(np.hypot(*inner.infeasibility)), V
            if self.penalty == "growing" or (self.penalty == "adaptive" and self.xi * previous < V):
                rho = max(rho, min(self.growth * rho, self.rho_max))
