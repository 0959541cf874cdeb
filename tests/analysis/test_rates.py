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
    rate = nsdp.fit_rate(errors)
    assert rate.kind == "undetermined" and rate.reason and math.isnan(rate.order)


K = np.arange(24.0)


@pytest.mark.parametrize(
    ("errors", "kind", "figures"),
    [
        (np.append(0.7**K, 1e-13), "linear", {"q_linear": 0.7}),
        (np.where(K % 4 == 1, np.nan, 0.4**K), "linear", {"q_linear": 0.4}),
        (np.where(K % 2, np.nan, 0.4**K), "linear", {"q_linear": 0.4}),
        (np.cumprod(np.resize([0.9, 0.1], 24)), "linear", {"q_linear": 0.9, "r_linear": 0.3}),
        (0.01 ** (K // 4), "r_linear", {"q_linear": 1, "r_linear": 0.1**0.5}),
        (0.4**K * np.where(K % 3, 1, 20), "r_linear", {"q_linear": 8, "r_linear": 0.4}),
        (0.5 ** (1.75 ** K[:7]), "superlinear", {"order": 1.75}),
        (np.append(0.8 ** K[:9], 0.1 ** (2 ** K[:4])), "quadratic", {"order": 2}),
    ],
)
def test_irregular_sequences(errors, kind, figures):
    rate = nsdp.fit_rate(errors)
    assert rate.kind == kind and {name: getattr(rate, name) for name in figures} == pytest.approx(figures, rel=0.05)


@pytest.mark.parametrize("in_steps", [False, True])
def test_the_intervals_cover_the_truth_and_are_no_wider_than_need_be(in_steps):
    covered, widths = [], []
    for seed in range(120):
        random = np.random.default_rng(seed)
        ratio, noise = random.uniform(0.3, 0.6), random.normal(0, 0.1, len(K))
        rate = nsdp.fit_rate(ratio**K * np.exp(np.cumsum(noise) if in_steps else noise))
        (low, high), (least, most) = rate.q_linear_interval, rate.order_interval
        covered.append([low <= ratio <= high, least <= 1 <= most])
        widths.append([high / low - 1, most - least])
    assert (np.mean(covered, axis=0) >= 0.9).all() and (np.median(widths, axis=0) < 0.2).all()


def test_the_interval_covers_a_superlinear_order():
    random, errors = np.random.default_rng(0), 0.6 ** (1.5 ** K[:10])
    rates = [nsdp.fit_rate(errors * random.lognormal(0, 0.2, len(errors))) for _ in range(100)]
    assert np.mean([rate.order_interval[0] <= 1.5 <= rate.order_interval[1] for rate in rates]) >= 0.9


def test_profiles():
    profile = performance_profile(pd.DataFrame({"a": [1, 4, np.inf], "b": [2, 1, np.inf]}))
    assert profile.to_dict("index") == {
        1: {"a": 1 / 3, "b": 1 / 3},
        2: {"a": 1 / 3, "b": 2 / 3},
        4: {"a": 2 / 3, "b": 2 / 3},
    }
    assert shifted_geometric_mean([0, 3]) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(10))
def test_erratic_sequences_get_a_rate_or_a_reason(seed):
    random = np.random.default_rng(seed)
    for length in random.integers(1, 14, 30):
        errors = np.exp(-np.cumsum(random.lognormal(-0.5, 1.5, length) * random.choice([1, 1, 1, -0.3], length)))
        rate = nsdp.analysis.fit_rate(np.where(random.uniform(size=length) < 0.1, np.nan, errors))
        assert rate.reason if rate.kind == "undetermined" else rate.order_interval[0] <= rate.order


@pytest.mark.parametrize("seed", range(5))
def test_two_linear_modes_above_a_long_floor_are_linear(seed):
    k, noise = np.arange(1200), np.random.default_rng(seed).lognormal(0, 0.4, 1200)
    assert nsdp.fit_rate(0.84**k + 1e-4 * 0.9**k + 1e-14 * noise).kind == "linear"


@pytest.mark.parametrize("length", [0.001, 0.04, 0.3, 1.0])
@pytest.mark.parametrize("count", [30, 100, 2000])
def test_gradient_descent_on_a_quartic_is_never_linear(length, count):
    errors = [0.3]
    for _ in range(count):
        errors.append(errors[-1] - length * errors[-1] ** 3)
    assert nsdp.fit_rate(errors).kind in ("sublinear", "undetermined")


@pytest.mark.parametrize("order", [1.618, 2, 3])
@pytest.mark.parametrize("floor", [0, 1e-200])
def test_errors_in_high_precision_are_fitted_down_to_their_own_floor(order, floor):
    errors = np.maximum(10.0 ** -(3 * order ** np.arange(14.0)), floor)
    assert nsdp.fit_rate(errors).order == pytest.approx(order, rel=0.01)


@pytest.mark.parametrize(
    "errors", [np.exp(-(np.arange(400.0) ** 0.5)), np.arange(1.0, 100) ** -10, np.arange(1.0, 31) ** -10]
)
def test_a_steep_sublinear_sequence_is_not_linear(errors):
    assert nsdp.fit_rate(errors).kind in ("sublinear", "undetermined")
