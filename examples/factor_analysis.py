"""Factor analysis by maximum likelihood: a covariance that is two common factors plus independent noise.

The likelihood minimises a log-determinant, of a matrix that is itself quadratic in the loadings.
"""

import cvxpy as cp
import numpy as np

import nsdp  # noqa: F401  (registers method="nsdp")

SAMPLES, SERIES, FACTORS = 2000, 8, 2
random = np.random.default_rng(0)
true_loadings, true_noise = random.normal(size=(SERIES, FACTORS)), random.uniform(0.5, 1.5, SERIES)
data = random.multivariate_normal(np.zeros(SERIES), true_loadings @ true_loadings.T + np.diag(true_noise), SAMPLES)
root = np.linalg.cholesky(data.T @ data / SAMPLES)

loadings, noise = cp.Variable((SERIES, FACTORS)), cp.Variable(SERIES, nonneg=True)
covariance = loadings @ loadings.T + cp.diag(noise)
problem = cp.Problem(cp.Minimize(cp.log_det(covariance) + cp.matrix_frac(root, covariance)))
problem.solve(method="nsdp")

print(f"{problem.status}: noise variances {noise.value.round(2)}, drawn with {true_noise.round(2)}")
# At a maximum of this likelihood the fitted variances are the sample's.
assert np.allclose(covariance.value.diagonal(), (data**2).mean(axis=0), rtol=1e-5)
