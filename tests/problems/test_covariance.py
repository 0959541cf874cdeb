import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import nsdp
from nsdp.problems.family import configure

NAMES = ["gold", "oil", "cash"]
CORRELATIONS = np.array([[1, 0.9, -0.6], [0.9, 1, 0.7], [-0.6, 0.7, 1]])
SCALES = np.outer([200, 3, 1e-3], [200, 3, 1e-3])
COVARIANCES = pd.DataFrame(CORRELATIONS * SCALES, NAMES, NAMES)


def repaired(folder, **parameters):
    family = configure("nearest_correlation", floor=0, **parameters)
    data = family.generate()
    result = nsdp.solve(family.build(data))
    assert family.objection(data, result) is None
    return result, family.write(data, result, folder)[0]


def test_a_covariance_matrix_draws_a_warning(tmp_path):
    COVARIANCES.to_csv(tmp_path / "m.csv")
    for source in ({"file": tmp_path / "m.csv"}, {"matrix": COVARIANCES}):
        with pytest.warns(UserWarning, match="'gold'.* has 40000.*covariance=true"):
            nsdp.problems.make("nearest_correlation", **source)


def test_the_variances_are_kept(tmp_path):
    X = cp.Variable((3, 3), PSD=True)
    cp.Problem(cp.Minimize(cp.norm(X - CORRELATIONS, "fro")), [cp.diag(X) == 1]).solve(cp.CLARABEL)
    with warnings.catch_warnings(action="error", category=UserWarning):
        result, path = repaired(tmp_path, matrix=COVARIANCES, covariance=True)
    written = pd.read_csv(path, index_col=0, dtype=str).map(float)
    assert list(written) == NAMES
    for matrix in (written.values, result.variables["X"]):
        np.testing.assert_array_equal(matrix.diagonal(), SCALES.diagonal())
        np.testing.assert_allclose(matrix / SCALES, X.value, atol=1e-4)
    assert np.linalg.eigvalsh(written.values / SCALES)[0] > -1e-14


def test_a_variance_of_zero_is_named():
    with pytest.raises(nsdp.InputError, match=r"asset 2 .* has the variance 0"):
        nsdp.problems.make("nearest_correlation", matrix=np.diag([2.0, 0, 1]), covariance=True)


def test_a_diagonal_of_100_means_percentages(tmp_path):
    with pytest.warns(UserWarning, match="percentages"):
        result, _ = repaired(tmp_path, matrix=[[100, 30], [30, 100]])
    np.testing.assert_allclose(result.variables["X"], [[1, 0.3], [0.3, 1]], atol=1e-6)


def test_a_large_random_instance_is_written(tmp_path):
    _, path = repaired(tmp_path, size=101)
    np.testing.assert_array_equal(np.loadtxt(path, delimiter=",").diagonal(), np.ones(101))
