"""Single steps of methods whose order and constant are known."""

from dataclasses import dataclass

import numpy as np
import pytest

import nsdp
from nsdp.algorithms import Algorithm, Iterate
from nsdp.analysis import local_order, neighbourhood
from nsdp.analysis.displacement import at_residual, solution_near


@dataclass(frozen=True, kw_only=True)
class Gradient(Algorithm):
    length: float = 0.3

    def iterates(self, start):
        while True:
            yield start
            start = Iterate(start.point.moved(-self.length * start.point.gradient), start.y, start.z)


@pytest.fixture(scope="module")
def exponential():
    """Newton's method has f'_{k+1} = f'_k² / 2 near the minimum of eˣ − x."""
    return nsdp.Problem(
        lambda x: np.exp(x[0]) - x[0], [0.5], gradient=np.expm1, hessian=lambda x: np.exp(x).reshape(1, 1)
    )


def test_newtons_method_has_its_textbook_constant(exponential):
    rate = local_order(exponential, "local_sqp")
    assert rate.kind == "quadratic" and (rate.order, rate.q_quadratic) == pytest.approx((2, 0.5), abs=0.01)


def test_a_users_own_linear_method(exponential):
    rate = local_order(exponential, Gradient(), seed=3)
    assert rate.kind == "linear" and (rate.order, rate.q_linear) == pytest.approx((1, 0.7), abs=1e-3)
    assert local_order(exponential, Gradient(), length=2.5).reason == "the error hardly falls, or rises"


@pytest.mark.parametrize("algorithm", ["local_sqp", "local_stabilized_sqsdp"])
@pytest.mark.parametrize(
    ("family", "parameters", "order"),
    [
        ("rosen_suzuki", {}, 2),
        ("weak_curvature", {}, 2),
        ("weak_curvature", {"hessian": "convexified"}, 1),
        ("repeated_bound", {"perturbation": 1.0}, 1.5),
    ],
)
def test_the_orders_of_the_theorems(algorithm, family, parameters, order):
    rate = local_order(nsdp.problems.make(family), algorithm, **parameters)
    assert rate.order == pytest.approx(order, abs=0.15) and np.ptp(rate.order_interval) < 0.4


def test_a_flat_objective_is_linear_although_its_residual_falls_fast():
    rate = local_order(nsdp.problems.make("flat_quartic"), "local_sqp")
    assert rate.kind == "linear"


@pytest.mark.parametrize(
    ("family", "algorithm", "reason"),
    [
        ("curved_disk", "local_sqp", "one step already solves"),
        ("curved_disk", "interior_point", "a step from the solution itself"),
        ("isolated", "local_sqp", "no KKT point"),
    ],
)
def test_what_cannot_be_measured_has_a_reason(family, algorithm, reason):
    rate = local_order(nsdp.problems.make(family), algorithm)
    assert rate.kind == "undetermined" and reason in rate.reason


def test_a_result_of_another_problem_is_refused(exponential):
    with pytest.raises(nsdp.InputError, match="result must be"):
        local_order(nsdp.problems.make("curved_disk"), "local_sqp", nsdp.solve(exponential))


def test_the_neighbourhood_of_the_disk_in_closed_form():
    """tr Z = 4, and along the circle f rises by the square of the distance."""
    problem = nsdp.problems.make("curved_disk")
    solution = solution_near(problem, nsdp.solve(problem))
    found = neighbourhood.probe(solution)
    expected = {"residual_power": 1, "augmented_power": 2, "penalty_threshold": 4, "rise_above_threshold": 1}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.05)
    assert found["rise_below_threshold"] < 0 < found["least_singular_value"]
    assert at_residual(solution, 0.01, seed=1).residual == pytest.approx(0.01)
