"""Problems (59) and (60) of Yamakawa and Okuno: linear SDPs with no strictly feasible point."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from nsdp.cones import svec
from nsdp.core.arrays import Sparse
from nsdp.core.errors import InputError
from nsdp.core.memory import require_memory
from nsdp.core.parameters import at_least
from nsdp.formats.entries import MAX_ORDER
from nsdp.model.problem import Problem
from nsdp.problems.family import Data, Family, from_to
from nsdp.problems.matrix_variable import diagonal_rows, matrix_problem, random_symmetric

_BYTES_PER_DENSE_ENTRY = 22  # of the matrices v_j v_j', with the copies that building makes; measured


@dataclass(frozen=True, kw_only=True)
class DegeneratePartition(Family):
    """minimise ⟨C, X⟩ subject to diag(X) = 1, e'Xe = 0, X ⪰ 0."""

    name = "degenerate_partition"

    size: int = from_to(2, MAX_ORDER, 10)
    seed: int = at_least(0, 0)

    def generate(self) -> Data:
        return {"C": random_symmetric(self.size, self.seed)}

    def build(self, data: Data) -> Problem:
        total = Sparse(svec(np.ones((1, self.size, self.size))))
        rows = sp.vstack([diagonal_rows(self.size), total], format="csr")
        return matrix_problem(data["C"], rows, np.append(np.ones(self.size), 0))

    def optimum(self, data: Data) -> float | None:
        """X = V Y V', with V a basis of e's complement, gives Clarabel a problem that has an interior."""
        if self.size > 50:
            return None
        basis = scipy.linalg.null_space(np.ones((1, self.size)))
        X = basis @ cp.Variable((self.size - 1, self.size - 1), PSD=True) @ basis.T
        return float(cp.Problem(cp.Minimize(cp.trace(data["C"] @ X)), [cp.diag(X) == 1]).solve(cp.CLARABEL))


@dataclass(frozen=True, kw_only=True)
class DegenerateBasis(Family):
    """minimise Σ α_j v_j'X v_j subject to v_j'X v_j = b_j for j ≤ M, X ⪰ 0, with b = (0, 1, …, 1).

    `constraints` is M; it defaults to two thirds of `size`.
    """

    name = "degenerate_basis"

    size: int = from_to(2, MAX_ORDER, 15)
    constraints: int | None = at_least(1, None)
    seed: int = at_least(0, 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.constraints or 0) > self.size:
            raise InputError(f"constraints must be at most size ({self.size}), not {self.constraints}")

    def generate(self) -> Data:
        count = self.constraints or 2 * self.size // 3
        purpose = f"a problem with {count} dense constraints on a matrix of order {self.size}"
        require_memory(_BYTES_PER_DENSE_ENTRY * count * self.size**2, purpose)
        random = np.random.default_rng(self.seed)
        alpha = np.append(random.uniform(0, 1, self.size - 1), 0)
        basis = np.linalg.qr(random.standard_normal((self.size, self.size))).Q
        return {"alpha": alpha, "basis": basis, "b": np.append(0, np.ones(count - 1))}

    def build(self, data: Data) -> Problem:
        basis, b = data["basis"], data["b"]
        vectors = basis.T[: len(b)]
        rows = Sparse(svec(vectors[:, :, None] * vectors[:, None, :]))
        return matrix_problem((basis * data["alpha"]) @ basis.T, rows, b)

    def optimum(self, data: Data) -> float:
        return float(data["alpha"][: len(data["b"])] @ data["b"])
