"""The bases of the families that are written in CVXPY, and what they draw their data with."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from nsdp.core.arrays import Array
from nsdp.core.parameters import at_least
from nsdp.core.threads import quietly
from nsdp.model.problem import Problem
from nsdp.problems.family import Data, Family

Random = np.random.Generator


class CvxpyFamily(Family):
    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        """The objective, as cp.Minimize or cp.Maximize, and the constraints. The variables' values are the start."""
        raise NotImplementedError

    def build(self, data: Data) -> Problem:
        return Problem.from_cvxpy(cp.Problem(*self.statement(data)))


@dataclass(frozen=True, kw_only=True)
class RandomFamily(CvxpyFamily):
    """One whose data and start are drawn from a seed."""

    size: int = at_least(2, 4)
    seed: int = at_least(0, 0)

    def draw(self, random: Random) -> Data:
        raise NotImplementedError

    def generate(self) -> Data:
        return self.draw(np.random.default_rng(self.seed))


def starting_at(value: Any, name: str, symmetric: bool = False) -> Any:
    """Make a variable of the value's shape."""
    value = np.asarray(value, dtype=float)
    return cp.Variable(value.shape, name=name, symmetric=symmetric, value=value)


def convex_optimum(objective: Any, constraints: list[Any], solver: str = cp.CLARABEL) -> float:
    """Solve a convex equivalent by a solver that is not ours."""
    tolerance = {"eps": 1e-9} if solver == cp.SCS else {}
    with quietly():
        return float(cp.Problem(objective, constraints).solve(solver, **tolerance))


def rotation(random: Random, order: int) -> Array:
    return np.linalg.qr(random.standard_normal((order, order))).Q


def symmetric(random: Random, *shape: int) -> Array:
    """Draw matrices whose eigenvalues are of the order of 1."""
    half = random.standard_normal((*shape, shape[-1]))
    return (half + half.mT) / np.sqrt(8 * shape[-1])


def with_eigenvalues(random: Random, values: Array) -> Array:
    basis = rotation(random, len(values))
    matrix = (basis * values) @ basis.T
    return (matrix + matrix.T) / 2
