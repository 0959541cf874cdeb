import math

import numpy as np
import pytest

import nsdp


def disk(x, array=np.array):
    return array([[1, 0, x[0]], [0, 1, x[1]], [x[0], x[1], 1.0]])


def test_missing_derivatives_are_approximated_and_named():
    problem = nsdp.Problem(
        lambda x: 3 * x[0] + 4 * x[1], [0, 0], gradient=lambda x: [3, 4], matrices=disk, derivatives="differences"
    )
    result = nsdp.solve(problem)
    assert result.status == "solved"
    np.testing.assert_allclose(result.x, [-0.6, -0.8], atol=1e-6)
    assert "the derivative of matrix 0" in result.approximated
    assert "the derivative of the objective" not in result.approximated
    assert "finite differences" in result.message


def test_multipliers_follow_the_documented_signs():
    problem = nsdp.Problem(lambda x: x @ x, [3, 3], equalities=lambda x: [x[0] - 1], inequalities=lambda x: [x[1] - 2])
    result = nsdp.solve(problem)
    np.testing.assert_allclose([*result.x, *result.y, *result.z], [1, 2, 2, 4], atol=1e-6)


def test_jax_is_exact_and_in_float64():
    jnp = pytest.importorskip("jax.numpy")
    problem = nsdp.Problem(lambda x: jnp.exp(x[0] + x[1]), [0, 0], matrices=lambda x: disk(x, jnp.array))
    result = nsdp.solve(problem, eps=1e-10)
    assert (result.status, result.approximated) == ("solved", ())
    assert result.objective == pytest.approx(math.exp(-math.sqrt(2)), abs=1e-10)


def test_numpy_functions_are_left_to_numpy():
    target = np.array([1.0, 2])
    problem = nsdp.Problem(lambda x: ((x - target) ** 2).sum(), [0, 0])
    target += 4
    assert nsdp.solve(problem).x == pytest.approx([5, 6], abs=1e-6)


def test_the_check_names_the_wrong_entry():
    def jacobian(x):
        return [[2 * x[0], 0], [x[1], 2 * x[0]]]

    problem = nsdp.Problem(
        lambda x: x[0], [1, 2], equalities=lambda x: [x[0] ** 2, x[0] * x[1]], equality_jacobian=jacobian
    )
    check = nsdp.check_derivatives(problem)
    assert not check
    assert "the Jacobian of the equalities is wrong at entry [1, 1]" in str(check)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [0, np.nan]}, "x0 holds NaN"),
        ({"objective": lambda x: x}, "the objective must return one number"),
        ({"gradient": lambda x: [1, 2, 3]}, "derivative of the objective has shape"),
        ({"matrices": lambda x: [[1, x[0]], [x[1], 1]]}, "matrix 0 is not symmetric"),
        ({"matrices": [disk, lambda x: np.ones((2, 3))]}, "matrix 1 must return a square matrix"),
        ({"matrices": lambda x: 1j * np.eye(2)}, "complex"),
        ({"hessian": np.eye(2)}, "the Hessian of the objective must be a function"),
        ({"equalities": lambda x: x[5]}, "does not fit x0"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(nsdp.InputError, match=words):
        nsdp.Problem(**{"objective": lambda x: x[0], "x0": [0, 0]} | arguments)
