"""Problems of eigenvalues, condition numbers and graphs."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from nsdp.core.parameters import at_least
from nsdp.problems.family import Data
from nsdp.problems.fields.base import CvxpyFamily, Random, RandomFamily, convex_optimum, starting_at, with_eigenvalues


@dataclass(frozen=True, kw_only=True)
class LeastEigenvalues(RandomFamily):
    """minimise tr X'AX subject to X'X ⪰ I, for A ≻ 0 and `count` columns.

    The optimum is the sum of the least eigenvalues: Fan, "On a theorem of Weyl concerning eigenvalues of linear
    transformations". Every other choice of eigenvectors is a KKT point too.
    """

    name = "least_eigenvalues"

    count: int = at_least(1, 2)

    def draw(self, random: Random) -> Data:
        values = np.cumsum(random.uniform(0.2, 1, self.size))
        return {"A": with_eigenvalues(random, values), "X": random.standard_normal((self.size, self.count)) / 2}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        X = starting_at(data["X"], "X")
        return cp.Minimize(cp.trace(X.T @ (data["A"] @ X))), [X.T @ X >> np.eye(self.count)]

    def optimum(self, data: Data) -> float | None:
        return float(np.linalg.eigvalsh(data["A"])[: self.count].sum()) if self.count <= self.size else None


class DiagonalPreconditioner(RandomFamily):
    """minimise κ subject to D ⪯ A ⪯ κ D with D diagonal.

    Braatz and Morari, "Minimizing the Euclidean condition number". It is convex in 1/κ and D.
    """

    name = "diagonal_preconditioner"

    def draw(self, random: Random) -> Data:
        scales = random.uniform(0.5, 3, self.size)
        return {"A": with_eigenvalues(random, np.geomspace(1, 20, self.size)) * np.outer(scales, scales)}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        D, kappa = cp.diag(starting_at(np.ones(self.size), "d")), starting_at(1, "kappa")
        return cp.Minimize(kappa), [data["A"] >> D, kappa * D >> data["A"], cp.diag(D) >= 0]

    def optimum(self, data: Data) -> float:
        D, share = cp.diag(cp.Variable(self.size)), cp.Variable()
        return 1 / convex_optimum(cp.Maximize(share), [data["A"] >> D, D >> share * data["A"]])


class ScaledNorm(RandomFamily):
    """minimise γ subject to M'DM ⪯ γ D with D ⪰ I diagonal: the square of the upper bound on μ.

    Doyle, "Analysis of feedback systems with structured uncertainties". M is positive, so the optimum is ρ(M)².
    """

    name = "scaled_norm"

    def draw(self, random: Random) -> Data:
        scales = random.uniform(0.3, 3, self.size)
        return {"M": random.uniform(0.1, 1, (self.size, self.size)) * np.outer(scales, 1 / scales) * 2 / self.size}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        d, gamma, M = starting_at(np.full(self.size, 2), "d"), starting_at(1, "gamma"), data["M"]
        return cp.Minimize(gamma), [gamma * cp.diag(d) >> M.T @ cp.diag(d) @ M, d >= 1]

    def optimum(self, data: Data) -> float:
        return float(np.abs(np.linalg.eigvals(data["M"])).max() ** 2)


@dataclass(frozen=True, kw_only=True)
class ComplementaryRank(RandomFamily):
    """The nearest X ⪰ 0 to C with at most this `rank`: ⟨X, U⟩ ≤ 0 for some 0 ⪯ U ⪯ I with tr U ≥ size − rank.

    After Shen and Mitchell, "A penalty method for rank minimization problems in symmetric matrices". No point is
    strictly feasible. The optimum keeps C's largest eigenvalues.
    """

    name = "complementary_rank"

    rank: int = at_least(1, 2)

    def draw(self, random: Random) -> Data:
        return {"C": with_eigenvalues(random, np.cumsum(random.uniform(0.2, 1, self.size)) / self.size - 0.1)}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        unit = np.eye(self.size)
        X, U = starting_at(unit, "X", symmetric=True), starting_at(unit / 2, "U", symmetric=True)
        complementary = [cp.sum(cp.multiply(X, U)) <= 0, cp.trace(U) >= self.size - self.rank]
        return cp.Minimize(cp.sum_squares(X - data["C"])), [X >> 0, U >> 0, U << unit, *complementary]

    def optimum(self, data: Data) -> float:
        values = np.linalg.eigvalsh(data["C"])
        return float(values @ values - np.sum(np.maximum(values[-self.rank :], 0) ** 2))


class MaxCut(RandomFamily):
    """maximise ⟨L, X⟩ / 4 subject to diag X = 1 and X ⪰ 0, for the Laplacian L of a weighted graph. It is convex.

    Goemans and Williamson, "Improved approximation algorithms for maximum cut and satisfiability problems using
    semidefinite programming".
    """

    name = "max_cut"

    def draw(self, random: Random) -> Data:
        weights = np.triu(np.maximum(random.uniform(-1, 1, (self.size, self.size)), 0), 1)
        return {"L": np.diag((weights + weights.T).sum(axis=0)) - weights - weights.T}

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        X = starting_at(np.eye(self.size), "X", symmetric=True)
        return cp.Maximize(cp.trace(data["L"] @ X) / 4), [cp.diag(X) == 1, X >> 0]

    def optimum(self, data: Data) -> float:
        return convex_optimum(*self.statement(data), cp.SCS)


@dataclass(frozen=True, kw_only=True)
class LovaszCycle(CvxpyFamily):
    """The Lovász number of the cycle on 2 · size + 1 nodes: the least λ_max of a matrix that is 1 off the edges.

    It is convex, and Lovász, "On the Shannon capacity of a graph", has the optimum.
    """

    name = "lovasz_cycle"

    size: int = at_least(2, 2)

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        unit = np.eye(2 * self.size + 1)
        level, edges = starting_at(0, "level"), cp.diag(starting_at(np.zeros(len(unit)), "x")) @ np.roll(unit, 1, 1)
        return cp.Minimize(level), [level * unit >> 1 + edges + edges.T]

    def optimum(self, data: Data) -> float:
        nodes = 2 * self.size + 1
        return float(nodes / (1 + 1 / np.cos(np.pi / nodes)))
