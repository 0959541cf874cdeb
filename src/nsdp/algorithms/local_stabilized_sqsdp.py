"""Algorithm 1 of Yamakawa's paper on the local convergence of stabilized SQSDP.

It is `local_sqp` with the subproblem stabilised by σ, the natural residual (12).
"""

from dataclasses import dataclass

from nsdp.algorithms.local_sqp import LocalSqp
from nsdp.model.point import Iterate


@dataclass(frozen=True, kw_only=True)
class LocalStabilizedSqsdp(LocalSqp):
    name = "local_stabilized_sqsdp"

    def sigma(self, iterate: Iterate) -> float:
        return iterate.residual
