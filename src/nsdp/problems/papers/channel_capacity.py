"""Problem (61) of Yamakawa and Okuno: the capacity of N Gaussian channels.

maximise    ½ Σ log(1 + t_j)
subject to  mean(x) ≤ 1,  x ≥ 0,  t ≥ 0,  [[1 − a_j t_j, √r_j], [√r_j, a_j x_j + r_j]] ⪰ 0
"""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
import scipy.optimize
import scipy.sparse as sp

from nsdp.cones import Cone
from nsdp.core.arrays import Array, Sparse, diagonal, identity
from nsdp.core.memory import require_memory
from nsdp.core.parameters import at_least
from nsdp.model.base import Model
from nsdp.model.problem import Problem
from nsdp.model.structure import Structure
from nsdp.problems.family import Data, Family

_BYTES_PER_CHANNEL = 500  # at the peak of building the problem; measured


class _ChannelModel(Model):
    """The variables are (x, t)."""

    def __init__(self, a: Array, r: Array, minimise: bool) -> None:
        count = self._count = len(a)
        structure = Structure(
            affine=True,
            convex=not minimise,
            sense=1.0 if minimise else -1.0,
            variables=lambda x: {"x": x[:count], "t": x[count:]},
        )
        super().__init__(np.zeros(2 * count), 0, Cone(1 + 2 * count, [2] * count), structure)
        index = np.arange(count)
        budget = Sparse(np.append(np.full(count, -1 / count), np.zeros(count))[None])
        places = (np.append(3 * index, 3 * index + 2), np.append(count + index, index))
        blocks = Sparse((np.append(-a, a), places), shape=(3 * count, 2 * count))
        self._A = sp.vstack([budget, identity(2 * count), blocks], format="csr")
        self._G = Sparse((0, 2 * count))
        block_constants = np.column_stack([np.ones(count), np.sqrt(2 * r), r])
        self._c0 = np.concatenate([[1], np.zeros(2 * count), block_constants.ravel()])

    def values(self, x: Array) -> tuple[float, Array, Array]:
        return self.structure.sense * float(np.log1p(x[self._count :]).sum()) / 2, np.zeros(0), self._c0 + self._A @ x

    def derivatives(self, x: Array) -> tuple[Array, Sparse, Sparse]:
        return np.append(np.zeros(self._count), self.structure.sense * 0.5 / (1 + x[self._count :])), self._G, self._A

    def hessian(self, x: Array, y: Array, z: Array, weight: float = 1.0) -> Sparse:
        return diagonal(
            np.append(np.zeros(self._count), -self.structure.sense * 0.5 * weight / (1 + x[self._count :]) ** 2)
        )

    def stacked(self, x: Any) -> Any:
        """(f, c) in CasADi's symbols, for a solve in many digits."""
        capacity = casadi.sum1(casadi.log1p(x[self._count :])) / 2
        return casadi.vertcat(
            self.structure.sense * capacity, casadi.sparsify(casadi.DM(self._A.toarray())) @ x + self._c0
        )


@dataclass(frozen=True, kw_only=True)
class ChannelCapacity(Family):
    """`minimise` turns the objective round, which gives the multipliers of the paper's Tables 5 and 6."""

    name = "channel_capacity"

    size: int = at_least(1, 10)
    seed: int = at_least(0, 0)
    minimise: bool = False

    def generate(self) -> Data:
        require_memory(_BYTES_PER_CHANNEL * self.size, f"a problem with {self.size} channels")
        a, r = np.random.default_rng(self.seed).uniform(0, 1, (2, self.size))
        return {"a": a, "r": r}

    def build(self, data: Data) -> Problem:
        return Problem.from_model(_ChannelModel(data["a"], data["r"], self.minimise))

    def optimum(self, data: Data) -> float:
        """Water-filling: each block says t ≤ x / (a x + r), and the used channels share one marginal gain."""
        if self.minimise:
            return 0.0
        a, r = data["a"], data["r"]

        def powers(level: float) -> Array:  # the root of ((a + 1) x + r) (a x + r) = r · level
            linear, excess = (2 * a + 1) * r, np.maximum(r * level - r**2, 0)
            return 2 * excess / (linear + np.sqrt(linear**2 + 4 * a * (a + 1) * excess))

        x = powers(np.exp(scipy.optimize.brentq(lambda log: powers(np.exp(log)).mean() - 1, -40, 40, xtol=1e-14)))
        return float(np.log1p(x / (a * x + r)).sum()) / 2
