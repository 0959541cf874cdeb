"""Problems that are built backwards from a KKT point, at which the multipliers are unique."""

import numpy as np
import pytest

import nsdp


class Backwards:
    """In u = x − solution, each function is c + a'u + ½ u'Qu. The problem is convex, with its optimum at u = 0."""

    def __init__(self, seed):
        random, n = np.random.default_rng(seed), 5
        self.solution = random.normal(size=n) * (seed % 2)  # at the origin, the terms of an active row vanish
        self.y = random.normal(size=int(seed % 3 == 0))
        self.z = np.append(random.uniform(0.5, 2, 2), 0)
        self.G, self.A = random.normal(size=(len(self.y), n)), random.normal(size=(3, n))
        self.slack, self.bends = np.array([0, 0, 1.0]), random.uniform(0, 1, 3) * random.integers(2, size=3)
        F = random.normal(size=(n, 2, 2))
        null, other = np.linalg.qr(random.normal(size=(2, 2)))[0]
        self.F, self.X, self.Z = F + F.mT, np.outer(other, other), 1.5 * np.outer(null, null)
        self.slope = self.y @ self.G + self.z @ self.A + np.tensordot(self.F, self.Z)
        self.level = 0.0 if seed % 4 < 2 else 10.0
        self.start = self.solution + random.normal(size=n)

    def problem(self, derivatives):
        unit = np.eye(len(self.start))

        def of_u(function):
            return lambda x, *weights: function(x - self.solution, *weights)

        functions = {
            "objective": lambda u: self.level + self.slope @ u + u @ u / 2,
            "inequalities": lambda u: self.slack + self.A @ u - self.bends * (u @ u) / 2,
            "matrices": lambda u: self.X + np.tensordot(u, self.F, 1) - (u @ u) / 20 * np.eye(2),
        }
        if len(self.y):
            functions["equalities"] = lambda u: self.G @ u
        if derivatives:
            functions |= {
                "gradient": lambda u: self.slope + u,
                "hessian": lambda u: unit,
                "inequality_jacobian": lambda u: self.A - np.outer(self.bends, u),
                "inequality_hessian": lambda u, w: -(w @ self.bends) * unit,
                "matrix_jacobians": lambda u: self.F - u[:, None, None] / 10 * np.eye(2),
                "matrix_hessians": lambda u, W: -np.trace(W) / 10 * unit,
            }
        return nsdp.Problem(x0=self.start, **{name: of_u(function) for name, function in functions.items()})


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_the_chosen_point_is_found_with_its_multipliers(seed, derivatives):
    truth = Backwards(seed)
    result = nsdp.solve(truth.problem(derivatives))
    assert result.status == "solved" and result.multipliers_hold
    for found, chosen in ((result.x, truth.solution), (result.y, truth.y), (result.z, truth.z), (result.Z[0], truth.Z)):
        assert found == pytest.approx(chosen, abs=1e-4)


@pytest.mark.parametrize("algorithm", ["auto", "interior_point"])
@pytest.mark.parametrize("row", [lambda x: x, lambda x: x + x**2, np.sin, np.expm1])
def test_a_row_whose_terms_vanish(row, algorithm):
    result = nsdp.solve(nsdp.Problem(objective=lambda x: x[0], x0=[1.0], inequalities=row), algorithm)
    assert result.status == "solved" and result.z == pytest.approx([1], abs=1e-5)


def test_a_block_whose_terms_vanish():
    C = np.array([[2.0, 1], [1, 3]])

    def matrix(x):
        return np.array([[x[0] + x[0] ** 2, x[1]], [x[1], x[2] - x[0] * x[2]]])

    result = nsdp.solve(nsdp.Problem(lambda x: 2 * x[0] + 2 * x[1] + 3 * x[2], [0.3, 0, 0.3], matrices=matrix))
    assert result.status == "solved" and result.Z[0] == pytest.approx(C, abs=1e-4)


@pytest.mark.parametrize("family", ["curved_disk", "channel_capacity", "nearest_correlation"])
def test_the_barrier_method_is_superlinear_on_a_regular_problem(family):
    result = nsdp.solve(nsdp.problems.make(family, **{} if family == "curved_disk" else {"size": 5}), "interior_point")
    assert result.status == "solved" and nsdp.fit_rate(result.history["residual"]).kind in ("superlinear", "quadratic")
