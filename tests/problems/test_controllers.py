"""Sampled plants, descriptors, controller states and patterns, against Riccati equations and the closed loop."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.optimize
import scipy.signal

import nsdp
from nsdp.problems.family import configure

random = np.random.default_rng(5)
A, B, C = random.normal(size=(3, 3)), random.normal(size=(3, 2)), random.normal(size=(1, 3))
UNIT, STEPPED = np.eye(3), scipy.linalg.expm(0.2 * A)


def design(plant, **parameters):
    family = configure("output_feedback", plant=plant, **parameters)
    result = nsdp.solve(family.build(data := family.generate()), starts=1)
    assert result.status in ("solved", "solved_inaccurate")
    assert family.objection(data, result) is None
    return result.variables["F"], family.assess(data, result), result.objective


def discrete_riccati_gain():
    P = scipy.linalg.solve_discrete_are(STEPPED, B, UNIT, np.eye(2))
    return -np.linalg.solve(np.eye(2) + B.T @ P @ B, B.T @ P @ STEPPED), np.trace(P)


@pytest.mark.parametrize(
    ("plant", "parameters"),
    [
        ({"A": STEPPED, "B": B, "C": UNIT}, {"dt": 0.2}),
        ({"A": STEPPED, "B": B, "C": UNIT}, {"dt": 0.2, "start": "plain"}),
        ({"A": STEPPED, "B": B, "C": UNIT, "Ts": 0.2}, {"cost": "h2", "regularisation": 1e-9}),
        (scipy.signal.StateSpace(STEPPED, B, UNIT, 0 * B, dt=0.2), {}),
        (SimpleNamespace(A=STEPPED, B=B, C=UNIT, D=0 * B, dt=True), {}),  # as python-control's
    ],
)
def test_a_sampled_plant_gets_the_riccati_gain(plant, parameters):
    (F, figures, _), (gain, cost) = design(plant, **parameters), discrete_riccati_gain()
    np.testing.assert_allclose(F, gain, atol=1e-4)
    assert figures["true_cost"] == pytest.approx(cost, rel=1e-7)
    assert figures["spectral_radius"] == pytest.approx(np.abs(np.linalg.eigvals(STEPPED + B @ F)).max())


def test_a_sample_time_is_read_from_the_file(tmp_path):
    scipy.io.savemat(file := tmp_path / "plant.mat", {"A": STEPPED, "B": B, "C": UNIT, "Ts": 0.2})
    np.testing.assert_allclose(design(None, file=str(file))[0], discrete_riccati_gain()[0], atol=1e-4)


def test_a_sampled_hinf_bound_is_the_peak_on_the_unit_circle():
    F, figures, bound = design({"A": STEPPED, "B": B, "C": UNIT[:2]}, dt=0.2, cost="hinf")
    K = F @ UNIT[:2]
    circle = np.exp(1j * np.linspace(0, np.pi, 4001))[:, None, None]
    peak = np.linalg.norm(np.vstack([UNIT, K]) @ np.linalg.inv(circle * UNIT - STEPPED - B @ K), 2, (1, 2)).max()
    assert figures["true_cost"] == pytest.approx(peak, rel=1e-5)
    assert peak <= bound <= 1.001 * peak


def test_a_descriptor_plant_gets_the_generalised_riccati_gain():
    E = np.array([[2.0, 1, 0], [0, 1e-2, 0], [1, 0, 3]])
    P = scipy.linalg.solve_continuous_are(A, B, UNIT, np.eye(2), e=E)
    np.testing.assert_allclose(design({"A": A, "B": B, "C": UNIT, "E": E})[0], -B.T @ P @ E, atol=1e-4)


def test_a_controller_of_full_order_reaches_the_lqg_cost():
    noise = {"B1": np.eye(3, 4), "D21": np.eye(1, 4, 3)}
    F, figures, _ = design({"A": A, "B": B, "C": C} | noise, cost="h2", order=3)
    X = scipy.linalg.solve_continuous_are(A, B, UNIT, np.eye(2))
    Y = scipy.linalg.solve_continuous_are(A.T, C.T, UNIT, np.eye(1))
    assert figures["true_cost"] == pytest.approx(np.trace(X) + np.trace(Y @ X @ B @ B.T @ X), rel=1e-4)
    (Dk, Ck), (Bk, Ak) = (np.hsplit(rows, [1]) for rows in np.vsplit(F, [2]))
    assert np.linalg.eigvals(np.block([[A + B @ Dk @ C, B @ Ck], [Bk @ C, Ak]])).real.max() < 0


@pytest.mark.parametrize("seed", [0, 3])
def test_a_run_among_equivalent_controllers_ends_with_multipliers_that_hold(seed):
    plant = dict(zip("ABC", map(np.random.default_rng(seed).standard_normal, [(2, 2), (2, 1), (1, 2)])))
    plant |= {"B1": np.eye(2, 3), "D21": np.eye(1, 3, 2)}
    result = nsdp.solve(nsdp.problems.make("output_feedback", plant=plant, cost="h2", order=2), "interior_point")
    assert result.multipliers_hold and result.scaled_error < 1e-3


@pytest.mark.parametrize("dt", [0, 0.5])
def test_one_state_stabilises_a_double_integrator(dt):
    double = np.array([[0, 1.0], [0, 0]])
    plant = {"A": np.eye(2) + dt * double if dt else double, "B": [[0], [1]], "C": [[1, 0]]}
    ((Dk, Ck), (Bk, Ak)), figures, _ = design(plant, order=1, dt=dt)
    loop = np.block([[plant["A"] + np.array([[0, 0], [Dk, 0]]), np.array([[0], [Ck]])], [np.array([[Bk, 0, Ak]])]])
    weight = np.diag([1.0, 1, 0]) + np.outer([Dk, 0, Ck], [Dk, 0, Ck])
    P = scipy.linalg.solve_discrete_lyapunov(loop.T, weight) if dt else scipy.linalg.solve_lyapunov(loop.T, -weight)
    assert figures["stable"]
    assert figures["true_cost"] == pytest.approx(np.trace(P[:2, :2]))


def test_a_pattern_holds_exactly_and_matches_a_direct_search():
    stable, pattern = A - 2 * UNIT, np.array([[1, 0, 0], [0, 1, 1]])
    F, figures, _ = design({"A": stable, "B": B, "C": UNIT}, pattern=pattern.tolist())

    def cost(entries):
        gain = np.zeros((2, 3))
        gain[pattern == 1] = entries
        return np.trace(scipy.linalg.solve_lyapunov((stable + B @ gain).T, -UNIT - gain.T @ gain))

    assert not F[pattern == 0].any()
    search = scipy.optimize.minimize(cost, np.zeros(3), method="Nelder-Mead", tol=1e-9)
    assert figures["true_cost"] == pytest.approx(search.fun, rel=1e-6)


@pytest.mark.parametrize(
    ("extra", "parameters", "words"),
    [
        ({"Ts": 0.1}, {"dt": 0.2}, "own sample time is 0.1"),
        ({"Ts": 0.1}, {"dt": 0}, "own sample time is 0.1"),
        ({"Ts": 0.1, "fs": 5}, {}, "disagree"),
        ({"Ts": 0, "domain": "discrete"}, {}, "disagree"),
        ({"Ts": -0.5}, {}, "no sample time"),
        ({"E": np.diag([1, 1, 0])}, {}, "E is singular"),
        ({}, {"pattern": [[1, 0]]}, r"F has \(2, 1\)"),
        ({}, {"pattern": [[1], [0]], "order": 1}, r"F has \(3, 2\)"),
    ],
)
def test_refusals_name_their_cause(extra, parameters, words):
    with pytest.raises(nsdp.InputError, match=words):
        nsdp.problems.make("output_feedback", plant={"A": A, "B": B, "C": C} | extra, **parameters)


def test_an_h2_design_is_stabilised_where_only_slow_poles_are_left():
    """Noise on the first measurement rules out its gain. What is left is a lead on three integrators with a lag."""
    A = np.diag([-1, 0, 0, -1e-5, 0]) + np.diag([1, 1, 0.05, 0], -1)
    unit = np.eye(5)
    plant = {"A": A, "B": unit[:, [0, 4]], "C": unit[2:], "B1": unit[:, [3]], "C1": np.zeros((2, 5))}
    plant |= {"D11": np.zeros((2, 1)), "D12": np.eye(2), "D21": np.eye(3, 1)}
    problem = nsdp.problems.make("output_feedback", plant=plant, cost="h2")
    gain = problem.model.structure.variables(problem.model.start)["F"]
    assert np.linalg.eigvals(A + plant["B"] @ gain @ plant["C"]).real.max() < 0 and not gain[:, 0].any()
