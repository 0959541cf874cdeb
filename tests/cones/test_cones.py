import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from nsdp.cones import Cone, Spectrum
from nsdp.cones.arc import square_root_arc
from nsdp.cones.gram import Gram
from nsdp.cones.scaling import NesterovTodd

cones = st.builds(Cone, st.integers(0, 3), st.lists(st.sampled_from([1, 2, 3, 5, 42]), min_size=1, max_size=3))
randoms = st.integers(0, 10**6).map(np.random.default_rng)


def full(cone, vector):
    scalars, matrices = cone.split(vector)
    return scipy.linalg.block_diag(np.diag(scalars), *matrices)


def interior(cone, random):
    return Spectrum(cone, random.standard_normal(cone.size)).apply(lambda values: 0.1 + np.abs(values))


@given(cones, randoms)
def test_vectors_keep_the_trace_inner_product(cone, random):
    u, v = random.standard_normal((2, cone.size))
    assert u @ v == pytest.approx(np.trace(full(cone, u) @ full(cone, v)))
    np.testing.assert_allclose(cone.join(*cone.split(u)), u)


@given(cones, randoms)
def test_projection_is_moreaus_decomposition(cone, random):
    u = random.standard_normal(cone.size)
    positive = Spectrum(cone, u).projection
    assert min(np.linalg.eigvalsh(full(cone, part))[0] for part in (positive, positive - u)) > -1e-12
    assert positive @ (positive - u) == pytest.approx(0, abs=1e-10)


@given(cones, randoms, st.sampled_from([-4, 0, 4]))
def test_projection_derivative_matches_differences(cone, random, shift):
    u, step = random.standard_normal((2, cone.size))
    u += shift * cone.identity
    ahead, behind = (Spectrum(cone, u + sign * 1e-7 * step).projection for sign in (1, -1))
    np.testing.assert_allclose(Spectrum(cone, u).projection_derivative()(step), (ahead - behind) / 2e-7, atol=1e-5)


@given(cones, randoms)
def test_scaling_maps_slack_to_dual(cone, random):
    slack, dual = interior(cone, random), interior(cone, random)
    scaling = NesterovTodd(cone, slack, dual)
    for orthogonal in (False, True):
        np.testing.assert_allclose(scaling.operator(orthogonal=orthogonal)(slack), dual, atol=1e-9)
    for inverse in (scaling.inverse(), cone.inverse(slack)):
        np.testing.assert_allclose(full(cone, inverse), np.linalg.inv(full(cone, slack)), atol=1e-9)


@pytest.mark.parametrize("sigma", [0.0, 0.3])
@pytest.mark.parametrize(
    ("scalars", "orders", "size", "density"),
    [
        (3, [2, 2, 5], 7, 0.5),
        (0, [40], 8, 0.5),
        (2, [40, 3], 60, 0.002),
        (0, [12] * 4, 200, 0.02),
        (99, [2] * 99, 400, 0.003),
    ],
)
def test_gram_equals_the_plain_product(scalars, orders, size, density, sigma):
    cone, random = Cone(scalars, orders), np.random.default_rng(0)
    A = sp.random_array((cone.size, size), density=density, rng=random, format="csr")
    operator = NesterovTodd(cone, interior(cone, random), interior(cone, random)).operator(sigma)
    product = Gram(cone, A)(operator)
    expected = A.T @ np.column_stack([operator(column) for column in A.toarray().T])
    np.testing.assert_allclose(product.toarray() if sp.issparse(product) else product, expected, atol=1e-9)


@given(cones, randoms)
def test_the_arc_stays_inside_the_cone(cone, random):
    slack, step = interior(cone, random), 10 * random.standard_normal(cone.size)
    bend, reach = square_root_arc(cone, slack, step)
    length = min(0.9 * reach, 5)
    assert cone.smallest_eigenvalues(slack + length * step + length**2 * bend).min() > 0
