"""Polynomial matrix inequalities, and Hock and Schittkowski's problems with a matrix constraint."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from nsdp.core.parameters import at_least, checked
from nsdp.problems.family import Data
from nsdp.problems.fields.base import CvxpyFamily, Random, RandomFamily, starting_at, symmetric

_ROOT_2 = np.sqrt(2)


class QuadraticInequality(RandomFamily):
    """minimise c'x subject to I + Σ x_i A_i + Σ x_i x_j B_ij ⪰ 0 and |x_i| ≤ 2, with matrices of order `size`.

    Henrion and Lasserre, "Convergent relaxations of polynomial matrix inequalities and static output feedback".
    """

    name = "quadratic_inequality"

    def draw(self, random: Random) -> Data:
        n = self.size
        return {"c": random.standard_normal(n), "A": symmetric(random, n, n), "B": symmetric(random, n * n, n) / n}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        x = starting_at(np.zeros(self.size), "x")
        matrix = np.eye(self.size) + combination(x, data["A"]) + combination(cp.vec(cp.outer(x, x), "C"), data["B"])
        return cp.Minimize(data["c"] @ x), [matrix >> 0, x >= -2, x <= 2]


def combination(weights: Any, matrices: Any) -> Any:
    """Σ weights[i] · matrices[i]."""
    return cp.reshape(weights @ matrices.reshape(len(matrices), -1), matrices.shape[1:], "C")


def _cube(x: Any) -> Any:
    """CVXPY's x³ is defined only for x ≥ 0."""
    return x * x**2


# By number: the start, and a function that gives the objective and then the equations' left sides.
_HOCK_SCHITTKOWSKI: dict[int, tuple[tuple[float, ...], Callable[..., tuple[Any, ...]]]] = {
    6: ((-1.2, 1), lambda a, b: ((1 - a) ** 2, 10 * (b - a**2))),
    7: ((2, 2), lambda a, b: (cp.log(1 + a**2) - b, (1 + a**2) ** 2 + b**2 - 4)),
    26: ((-2.6, 2, 2), lambda a, b, c: ((a - b) ** 2 + (b - c) ** 4, (1 + b**2) * a + c**4 - 3)),
    27: ((2, 2, 2), lambda a, b, c: ((a - 1) ** 2 / 100 + (b - a**2) ** 2, a + c**2 + 1)),
    28: ((-4, 1, 1), lambda a, b, c: ((a + b) ** 2 + (b + c) ** 2, a + 2 * b + 3 * c - 1)),
    40: (
        (0.8,) * 4,
        lambda a, b, c, d: (-a * b * c * d, _cube(a) + b**2 - 1, a**2 * d - c, d**2 - b),
    ),
    42: (
        (1,) * 4,
        lambda a, b, c, d: ((a - 1) ** 2 + (b - 2) ** 2 + (c - 3) ** 2 + (d - 4) ** 2, a - 2, c**2 + d**2 - 2),
    ),
    78: (
        (-2, 1.5, 2, -1, -1),
        lambda a, b, c, d, e: (
            a * b * c * d * e,
            a**2 + b**2 + c**2 + d**2 + e**2 - 10,
            b * c - 5 * d * e,
            _cube(a) + _cube(b) + 1,
        ),
    ),
    79: (
        (2,) * 5,
        lambda a, b, c, d, e: (
            (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 4,
            a + b**2 + _cube(c) - 2 - 3 * _ROOT_2,
            b - c**2 + d + 2 - 2 * _ROOT_2,
            a * e - 2,
        ),
    ),
}


@dataclass(frozen=True, kw_only=True)
class HockSchittkowski(CvxpyFamily):
    """A problem of Hock and Schittkowski, "Test examples for nonlinear programming codes", with a constraint of ours:
    the tridiagonal matrix with the diagonal 1 + x_i² and `coupling` · x_i x_{i+1} beside it is semidefinite.
    """

    name = "hock_schittkowski"

    number: int = checked(6, _HOCK_SCHITTKOWSKI.__contains__, f"one of {', '.join(map(str, _HOCK_SCHITTKOWSKI))}")
    coupling: float = at_least(0, 1.5)

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        start, functions = _HOCK_SCHITTKOWSKI[self.number]
        x = starting_at(start, "x")
        objective, *equations = functions(*(x[i] for i in range(x.size)))
        beside = cp.diag(self.coupling * cp.multiply(x[:-1], x[1:]), 1)
        return cp.Minimize(objective), [*(each == 0 for each in equations), cp.diag(1 + x**2) + beside + beside.T >> 0]
