"""A problem family of one's own: the smallest eigenvalue of a random matrix, as an SDP."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import nsdp
from nsdp.problems import Family


@dataclass(frozen=True, kw_only=True)
class SmallestEigenvalue(Family):
    name = "smallest_eigenvalue"

    size: int = 5
    seed: int = 0

    def generate(self) -> dict[str, np.ndarray]:
        half = np.random.default_rng(self.seed).standard_normal((self.size, self.size))
        return {"A": half + half.T}

    def build(self, data: dict[str, np.ndarray]) -> nsdp.Problem:
        t = cp.Variable(name="t")
        return nsdp.Problem.from_cvxpy(cp.Problem(cp.Maximize(t), [data["A"] >> t * np.eye(self.size)]))

    def optimum(self, data: dict[str, np.ndarray]) -> float:
        return float(np.linalg.eigvalsh(data["A"])[0])
