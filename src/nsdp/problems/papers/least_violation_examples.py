"""Problems (29)–(34) of the paper on the least constraint violation, written with X ⪰ 0."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from nsdp.core.parameters import at_least
from nsdp.problems.family import Data
from nsdp.problems.papers.small import SmallExample


class Isolated(SmallExample):
    """Infeasible. The least violation is 1, at (0, 0)."""

    name = "isolated"
    paper_start = (3, 2)

    def statement(self, x: Any) -> tuple[Any, list[Any]]:
        pairs = [(x[i], sign * x[1 - i]) for i in (0, 1) for sign in (1, -1)]
        return x[0] + x[1], [cp.bmat([[1, -side], [-side, -1 - corner]]) >> 0 for side, corner in pairs]


class Nactive(SmallExample):
    """Infeasible. The least violation is 1/3, at (−1/3, 0)."""

    name = "nactive"
    paper_start = (-20, 10)

    def statement(self, x: Any) -> tuple[Any, list[Any]]:
        blocks = [cp.bmat([[1, -x[1]], [-x[1], corner]]) >> 0 for corner in (-(x[0] + 1) / 2, x[0])]
        return x[0], [*blocks, x[1] ** 2 - x[0] >= 0]


class Counterexample(SmallExample):
    """The linearised constraints are inconsistent at the start."""

    name = "counterexample"
    paper_start = (-4, 1, 1)
    known_solution = (2, 3, 0)

    def statement(self, x: Any) -> tuple[Any, list[Any]]:
        return x[0], [x[0] ** 2 - x[1] == 1, x[0] - x[2] == 2, x[1:] >= 0]


class Cusp(SmallExample):
    """The solution is a Fritz John point with no KKT multiplier."""

    name = "cusp"
    paper_start = (-2, -2)
    known_solution = (1, 0)

    def statement(self, x: Any) -> tuple[Any, list[Any]]:
        return (x[0] - 2) ** 2 + x[1] ** 2, [(1 - x[0]) * (1 - x[0]) ** 2 - x[1] >= 0, x >= 0]


class RosenSuzuki(SmallExample):
    """The third equation has the term 2 x₁, which the paper's print omits but its results need."""

    name = "rosen_suzuki"
    paper_start = (0, 0, 0, 0)
    known_solution = (0, 1, 2, -1)

    def statement(self, x: Any) -> tuple[Any, list[Any]]:
        squares = cp.square(x)
        return squares @ [1, 1, 2, 1] + x @ [-5, -5, -21, 7], [
            squares @ [1, 1, 1, 1] + x @ [1, -1, 1, -1] == 8,
            squares @ [1, 2, 1, 2] + x @ [-1, 0, 0, -1] == 9,
            squares @ [2, 1, 1, 0] + x @ [2, -1, 0, -1] == 5,
            x[1] + x[2] >= 0,
            cp.bmat([[-2 * x[3], x[0]], [x[0], x[0]]]) >> 0,
        ]


@dataclass(frozen=True, kw_only=True)
class HockSchittkowski71(SmallExample):
    """Has local minima with f = 89.2383, the paper's, and f = 87.7105. `jitter` moves the start by that share."""

    name = "hock_schittkowski_71"
    paper_start = (1, 1, 1, 1, 1, 1)

    jitter: float = at_least(0, 0.0)
    seed: int = at_least(0, 0)

    def uses_seed(self) -> bool:
        return self.jitter > 0

    def generate(self) -> Data:
        factors = 1 + self.jitter * np.random.default_rng(self.seed).uniform(-1, 1, len(self.paper_start))
        return {"start": factors * super().generate()["start"]}

    def statement(self, x: Any) -> tuple[Any, list[Any]]:
        a, b, c, d = x[0], x[1], x[2], x[3]
        return a * d * (a + b + c) + c, [
            a * b * c * d - x[4] == 25,
            cp.sum_squares(x[:4]) - x[5] == 40,
            x[:4] >= 1,
            x[:4] <= 5,
            x[4:] >= 0,
            cp.bmat([[a, b, 0, 0], [b, d, b + c, 0], [0, b + c, d, c], [0, 0, c, a]]) >> 0,
        ]
