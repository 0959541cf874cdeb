"""The base of the small examples: one vector variable x, and a start that can be replaced."""

from dataclasses import dataclass
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np

from nsdp.core.arrays import Array, finite_array
from nsdp.model.problem import Problem
from nsdp.problems.family import Data, Family


@dataclass(frozen=True, kw_only=True)
class SmallExample(Family):
    """`start` is a list, or one number c for the start c · e."""

    paper_start: ClassVar[tuple[float, ...]]
    known_solution: ClassVar[tuple[float, ...] | None] = None

    start: Any = None

    def statement(self, x: Any) -> tuple[Any, list[Any]]:
        """The objective and the constraints, in CVXPY."""
        raise NotImplementedError

    def start_multipliers(self) -> tuple[list[float], list[Any]] | None:
        """z and Z, for an example that is meant to start near a multiplier."""
        return None

    def generate(self) -> Data:
        size = len(self.paper_start)
        start = finite_array(self.paper_start if self.start is None else self.start, "start")
        return {"start": finite_array(np.full(size, start) if start.ndim == 0 else start, "start", (size,))}

    def _cvxpy(self, value: Array) -> Any:
        objective, constraints = self.statement(cp.Variable(len(value), name="x", value=value))
        return cp.Problem(cp.Minimize(objective), constraints)

    def build(self, data: Data) -> Problem:
        problem = Problem.from_cvxpy(self._cvxpy(data["start"]))
        if multipliers := self.start_multipliers():
            model, (scalars, matrices) = problem.model, multipliers
            z = model.cone.join(np.array(scalars), [np.array(matrix, dtype=float) for matrix in matrices])
            model.start_multipliers = (np.zeros(model.equalities), z)
        return problem

    def solution(self, data: Data) -> Array | None:
        return None if self.known_solution is None else np.array(self.known_solution, dtype=float)

    def optimum(self, data: Data) -> float | None:
        solution = self.solution(data)
        return None if solution is None else float(self._cvxpy(solution).objective.value)
