import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nsdp
from nsdp.analysis.profiles import performance_profile, shifted_geometric_mean

SEQUENCES = {
    "sublinear": 1 / np.arange(1, 200),
    "linear": 0.9 ** np.arange(400),
    "superlinear": np.array([1 / math.factorial(k) for k in range(1, 25)]),
    "quadratic": 0.8 ** (2.0 ** np.arange(12)),
}


@pytest.mark.parametrize("floor", [0, 1e-16, 1e-13, 1e-10, 1e-8])
@pytest.mark.parametrize("kind", SEQUENCES)
def test_known_sequences_with_a_noise_floor(kind, floor):
    for seed in range(10):
        noise = floor * np.abs(np.random.default_rng(seed).standard_normal(len(SEQUENCES[kind])))
        rate = nsdp.fit_rate(SEQUENCES[kind] + noise)
        assert rate.kind == kind
        if kind == "linear":
            assert (rate.q_linear, rate.order) == pytest.approx((0.9, 1), abs=0.01)
        if kind == "quadratic":
            assert (rate.q_quadratic, rate.order) == pytest.approx((1, 2), abs=0.05)


@given(st.floats(0.01, 0.99), st.floats(1e-3, 1e3), st.integers(6, 200))
def test_any_geometric_sequence_is_linear(ratio, first, length):
    rate = nsdp.fit_rate(first * ratio ** np.arange(length))
    assert (rate.kind, rate.q_linear) == ("linear", pytest.approx(ratio))


@pytest.mark.parametrize("errors", [[], [1], [1, 0.1, 0.01], [1, 0, 0, 0, 0], [1] * 9, [1, 2, 4, 8, 16]])
def test_too_little_is_undetermined(errors):
    assert nsdp.fit_rate(errors).kind == "undetermined"


def test_profiles():
    profile = performance_profile(pd.DataFrame({"a": [1, 4, np.inf], "b": [2, 1, np.inf]}))
    assert profile.to_dict("index") == {
        1: {"a": 1 / 3, "b": 1 / 3},
        2: {"a": 1 / 3, "b": 2 / 3},
        4: {"a": 2 / 3, "b": 2 / 3},
    }
    assert shifted_geometric_mean([0, 3]) == pytest.approx(1)
