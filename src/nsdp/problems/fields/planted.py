"""Problems that are built backwards from their answer: a KKT point with chosen conditions, or a proof of infeasibility.

Both are simple in coordinates u, and are stated in x, where u is a rotation of x − x* with a quadratic shear. That is a
diffeomorphism, so it makes the problem nonconvex and changes neither the optimum nor a regularity condition.
"""

import math
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from nsdp.cones import smat, triangle
from nsdp.core.arrays import Array
from nsdp.core.errors import InputError
from nsdp.core.parameters import at_least
from nsdp.problems.family import Data
from nsdp.problems.fields.base import Random, RandomFamily, rotation, starting_at, symmetric, with_eigenvalues
from nsdp.problems.fields.polynomial import combination

_CONCAVITY = -0.25  # along an off-diagonal entry of the ββ block; its diagonal outweighs that on the cone


def _draw_coordinates(random: Random, count: int) -> Data:
    centre, shear = random.standard_normal(count), random.standard_normal((count // 2, count - count // 2))
    start = centre + random.standard_normal(count) / np.sqrt(count)
    return {"centre": centre, "rotation": rotation(random, count), "shear": shear / np.sqrt(count), "start": start}


def _coordinates(data: Data) -> Any:
    v, half = data["rotation"] @ (starting_at(data["start"], "x") - data["centre"]), len(data["shear"])
    return cp.hstack([v[:half] + data["shear"] @ cp.square(v[half:]), v[half:]])


@dataclass(frozen=True, kw_only=True)
class Planted(RandomFamily):
    """Its only global minimiser x* is known, with f(x*) = 0. The block has order `size`, and X(x*) has `rank`.

    Z has `dual_rank`: by default the rest of the order, or two less without strict complementarity. In u, the
    equalities and the block's entries on X's null space are coordinates of their own, and `free` more follow.
    f is ⟨y, g⟩ + ⟨Z, X⟩ plus a term that is positive at every other feasible point.

    - Without nondegeneracy, two diagonal entries share a coordinate. Robinson's condition still holds.
    - Without SOSC, one free coordinate has a fourth power in place of its square. The strong SOSC then fails too.
    - Without the strong SOSC alone, f is concave along an off-diagonal entry where both X and Z vanish.
    """

    name = "planted"

    size: int = at_least(2, 6)
    rank: int = at_least(0, 2)
    dual_rank: int | None = at_least(0, None)
    equalities: int = at_least(0, 2)
    free: int = at_least(1, 3)
    strict_complementarity: bool = True
    nondegeneracy: bool = True
    sosc: bool = True
    strong_sosc: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        nullity, both_zero = self.size - self.rank, self._both_zero
        if not (nullity >= 1 and 0 <= both_zero <= nullity):
            raise InputError(f"the ranks of X and Z do not fit into the size {self.size}, with X singular")
        if (both_zero == 0) != self.strict_complementarity:
            raise InputError("rank + dual_rank must equal size if strict_complementarity holds, and only then")
        if not self.nondegeneracy and nullity < 2:
            raise InputError("without nondegeneracy, rank must be at most size − 2")
        if self.sosc and not self.strong_sosc and both_zero < 2:
            raise InputError(
                "SOSC without the strong SOSC needs strict_complementarity=false and rank + dual_rank ≤ size − 2"
            )

    @property
    def _both_zero(self) -> int:
        """The order of the ββ block."""
        if self.dual_rank is None:
            return 0 if self.strict_complementarity else 2
        return self.size - self.rank - self.dual_rank

    def draw(self, random: Random) -> Data:
        nullity = self.size - self.rank
        on_null_space = smat(np.eye(nullity * (nullity + 1) // 2))
        if not self.nondegeneracy:
            on_null_space[triangle(nullity).position[-2, -2]] += on_null_space[-1]
            on_null_space = on_null_space[:-1]
        first_free = self.equalities + len(on_null_space)
        A = symmetric(random, first_free + self.free, self.size)
        A[:first_free], A[:, self.rank :, self.rank :] = 0, 0
        A[self.equalities : first_free, self.rank :, self.rank :] = on_null_space
        curvatures = random.uniform(1, 2, len(A))
        curvatures[: self.equalities] *= -0.5  # harmless where g = 0
        if not self.sosc:
            curvatures[-1], A[-1] = 0, 0
        elif not self.strong_sosc:
            curvatures[self.equalities + triangle(nullity).position[-1, -2]] = _CONCAVITY
        values, index = random.uniform(1, 2, self.size), np.arange(self.size)
        X = np.diag(values * (index < self.rank))
        Z = np.diag(values * (self.rank <= index) * (index < self.size - self._both_zero))
        slopes = np.sum(A * Z, axis=(1, 2))
        slopes[: self.equalities] = random.standard_normal(self.equalities)
        Q = rotation(random, self.size)
        planted = {"X": Q @ X @ Q.T, "Z": Q @ Z @ Q.T, "A": Q @ A @ Q.T, "slopes": slopes, "curvatures": curvatures}
        return planted | _draw_coordinates(random, len(A))

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        u = _coordinates(data)
        objective = data["slopes"] @ u + data["curvatures"] @ cp.square(u) / 2 + (0 if self.sosc else u[-1] ** 4)
        equations = [u[: self.equalities] == 0] if self.equalities else []
        return cp.Minimize(objective), [*equations, data["X"] + combination(u, data["A"]) >> 0]

    def optimum(self, data: Data) -> float:
        return 0.0

    def solution(self, data: Data) -> Array:
        return data["centre"]


class PlantedInfeasible(RandomFamily):
    """X(u) = X₀ + Σ u_i A_i with ⟨W, A_i⟩ = 0 and ⟨W, X₀⟩ < 0 for some W ≻ 0, so that no point is feasible."""

    name = "planted_infeasible"

    def draw(self, random: Random) -> Data:
        W, A = with_eigenvalues(random, random.uniform(0.5, 1, self.size)), symmetric(random, self.size + 1, self.size)
        A -= np.sum(A * W, axis=(1, 2))[:, None, None] * W / np.sum(W * W)
        return {"X": A[0] - W / 4, "A": A[1:], "c": random.standard_normal(self.size)} | _draw_coordinates(
            random, self.size
        )

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        u = _coordinates(data)
        return cp.Minimize(data["c"] @ u + cp.sum_squares(u)), [data["X"] + combination(u, data["A"]) >> 0]

    def optimum(self, data: Data) -> float:
        return math.inf
