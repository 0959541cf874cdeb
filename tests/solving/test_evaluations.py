"""`result.evaluations` against counters in the problem's own functions."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

import nsdp
from nsdp.algorithms import Algorithm, Iterate, toolkit


def counted_problem(calls):
    def counting(name, function):
        return lambda x: calls.update([name]) or function(x)

    return nsdp.Problem(
        counting("functions", lambda x: np.sum(np.exp(x) - x)),
        [0.5, -1.0],
        gradient=counting("gradients", np.expm1),
        hessian=counting("hessians", lambda x: np.diag(np.exp(x))),
    )


@dataclass(frozen=True, kw_only=True)
class Own(Algorithm):
    newton: bool

    def iterates(self, start):
        while True:
            yield start
            step = -start.point.gradient
            if self.newton:
                toolkit.count_factorisation()
                step = np.linalg.solve(start.hessian.toarray(), step)
            start.point.moved(2 * step)  # a trial point that is thrown away
            start = Iterate(start.point.moved(step), start.y, start.z)


@pytest.mark.parametrize("newton", [False, True])
def test_a_users_own_algorithm_is_counted_without_the_drivers_tests(newton):
    result = nsdp.solve(counted_problem(Counter()), Own(newton=newton))
    steps = result.iterations
    assert result.evaluations == (2 * steps + 1, steps + 1, newton * steps, newton * steps) and steps > 2


@pytest.mark.parametrize("algorithm", ["auto", "inexact_alm", "squared_slack", "penalty_barrier", "stabilized_sqsdp"])
def test_the_counts_are_the_calls(algorithm):
    problem = counted_problem(calls := Counter())
    calls.clear()
    work = nsdp.solve(problem, algorithm).evaluations
    assert (work.functions, work.gradients) == (calls["functions"], calls["gradients"])
    assert 0 <= calls["hessians"] - work.hessians <= 2  # the test for `solved` needs one at either end
    assert work.factorisations > 0
