"""Functions with fewer digits than their finite differences assume."""

import numpy as np
import pytest

import nsdp

CENTRE = np.array([3.0, -1.0])


def distance(x):
    return np.sum((x - CENTRE) ** 2)


@pytest.mark.parametrize("algorithm", ["auto", "line_search_sqp"])
@pytest.mark.parametrize(
    "objective",
    [
        lambda x: np.float32(1e4 + distance(x)),
        lambda x: float(np.float32(1e5 + distance(x))),
        lambda x: 1e3 + float(distance(x.astype(np.float32)).astype(np.float16)),
        lambda x: round(distance(x), 3),
        lambda x: 1e15 + distance(x),
    ],
)
def test_a_coarse_objective_is_solved_only_at_its_minimum(objective, algorithm):
    result = nsdp.solve(nsdp.Problem(objective, [0, 0]), algorithm)
    assert result.status not in ("solved", "solved_inaccurate") or distance(result.x) < 1e-2
    assert distance(result.x) < 0.1  # from 10 at the start


def test_the_message_names_the_function_and_the_remedy():
    result = nsdp.solve(nsdp.Problem(lambda x: np.float32(1e4 + distance(x)), [0, 0]))
    assert result.status != "solved" and "Rounding in the objective" in result.message and "float64" in result.message


def test_a_coarse_constraint_gives_no_false_optimum():
    problem = nsdp.Problem(lambda x: x[0], [3, -1], inequalities=lambda x: [np.float32(1e4 + 1 - distance(x)) - 1e4])
    result = nsdp.solve(problem, restarts=0, run_max_iter=60)
    assert result.status != "solved" or result.objective == pytest.approx(2, abs=1e-3)
    assert result.objective == pytest.approx(2, abs=0.1)


def test_jax_is_differenced_in_float64():
    jnp = pytest.importorskip("jax.numpy")
    result = nsdp.solve(
        nsdp.Problem(lambda x: 1e4 + jnp.sum((jnp.asarray(x) - CENTRE) ** 2), [0, 0], derivatives="differences")
    )
    assert result.status == "solved" and result.x == pytest.approx(CENTRE, abs=1e-4)
