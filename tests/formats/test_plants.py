import gzip

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import nsdp
from nsdp.formats.plants import Plant, read_plant, to_plant
from nsdp.problems.control.size import require_designable

GOOD = {"A": -np.eye(2), "B": np.ones((2, 1)), "C": np.ones((1, 2))}


@given(st.tuples(*[st.integers(1, 4)] * 5), st.integers(0, 999))
def test_round_trip(tmp_path_factory, sizes, seed):
    (x, u, y, w, z), random, folder = sizes, np.random.default_rng(seed), tmp_path_factory.mktemp("plants")
    plant = Plant(*map(random.standard_normal, [(x, x), (x, u), (y, x), (x, w), (z, x), (z, w), (z, u), (y, w)]))
    np.savez(folder / "p.npz", **plant._asdict())
    scipy.io.savemat(folder / "sparse.mat", plant._asdict() | {"A": sp.csc_matrix(plant.A), "nx": x})
    scipy.io.savemat(folder / "struct.mat", {"plant": plant._asdict()})
    for path in list(folder.iterdir()):
        (folder / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    for path in folder.iterdir():
        for read, written in zip(read_plant(path), plant):
            np.testing.assert_array_equal(read, written)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"B": np.ones((3, 1))}, r"B has shape \(3, 1\), expected \(2, 1\)"),
        ({"A": np.ones((2, 3))}, "A has shape"),
        ({"C": np.zeros(0)}, "C is missing"),
        ({"A": np.full((2, 2), np.inf)}, "A holds NaN or infinity"),
        ({"D": np.ones((1, 1))}, "D is not zero"),
        ({"A": np.eye(201)}, "past the limit"),
    ],
)
def test_refusals(tmp_path, change, words):
    np.savez(tmp_path / "p.npz", **GOOD | change)
    with pytest.raises(nsdp.InputError, match=f"p.npz: .*{words}"):
        read_plant(tmp_path / "p.npz")


def saved(folder, fields):
    np.savez(folder / "p.npz", **fields)
    scipy.io.savemat(folder / "p.mat", fields)
    scipy.io.savemat(folder / "struct.mat", {"sys": fields})
    return list(folder.iterdir())


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("h", 0.1, "may be a sample time"),
        ("E", np.diag([1.0, 0]), "descriptor"),
        ("M", -np.eye(2), "descriptor"),
        ("E", np.zeros((2, 2)), "descriptor"),
        ("InputDelay", 0.2, "delays"),
        ("ioDelay", [[0.2]], "delays"),
        ("Ad", np.eye(2), "part of the plant"),
        ("Bw", np.ones((2, 1)), "part of the plant"),
        ("D22", 1.0, "direct path"),
        ("B2", 2 * GOOD["B"], "differ"),
        ("C2", np.eye(2), "differ"),
        ("nmeas", 2, "the length of y is 1"),
    ],
)
def test_what_is_not_honoured_is_refused_by_name(tmp_path, name, value, words):
    for path in saved(tmp_path, GOOD | {name: value}):
        with pytest.raises(nsdp.InputError, match=rf"\b{name} .*{words}"):
            read_plant(path)
    with pytest.raises(nsdp.InputError, match=f"{name} .*{words}"):
        nsdp.problems.make("output_feedback", plant=GOOD | {name: value})


@pytest.mark.parametrize(
    ("name", "value", "dt"),
    [
        *((name, 0.1, 0.1) for name in ("Ts", "dt", "ts", "T_s", "SampleTime", "sampling_period")),
        ("fs", 10, 0.1),
        ("Ts", -1, -1),  # MATLAB's unspecified sample time
        ("domain", "discrete", -1),
        ("is_discrete", True, -1),
    ],
)
def test_a_sampled_plant_is_recognised(tmp_path, name, value, dt):
    assert {read_plant(path).dt for path in saved(tmp_path, GOOD | {name: value})} == {dt}


@pytest.mark.parametrize(
    "extras",
    [
        {"Ts": 0, "E": np.zeros((0, 0)), "D": 0, "InputDelay": [0], "TimeUnit": "seconds", "Name": "a discrete part"},
        {"dt": 0.0, "E": np.eye(2), "B2": GOOD["B"], "nx": 2, "nu": 1, "x0": [1, 2], "t": np.arange(5.0)},
    ],
)
def test_fields_that_change_nothing_are_accepted(tmp_path, extras):
    for path in saved(tmp_path, GOOD | extras):
        np.testing.assert_equal(tuple(read_plant(path)), tuple(to_plant(GOOD)))


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"first": GOOD, "second": GOOD | {"B1": np.eye(2)}}, "the struct first, the struct second"),
        ({"first": {"A": GOOD["A"]}, "second": {"B": GOOD["B"], "C": GOOD["C"]}}, "several places"),
        ({"plants": np.array([GOOD, GOOD])}, r"plants\(1\).*plants\(2\)"),
        (GOOD | {"other": GOOD}, "the top level, the struct other"),
        ({"plant": GOOD, "Ts": 0.1}, "Ts marks"),
        ({"plant": GOOD, "info": {"dt": 0.1}}, "info.dt marks"),
    ],
)
def test_structs_are_not_merged_or_overlooked(tmp_path, variables, words):
    scipy.io.savemat(tmp_path / "p.mat", variables)
    with pytest.raises(nsdp.InputError, match=words):
        read_plant(tmp_path / "p.mat")


def test_unused_weights_draw_a_warning():
    with pytest.warns(UserWarning, match="Q is not used"):
        to_plant(GOOD | {"Q": 2 * np.eye(2)})


def test_every_public_plant_loads(data):
    plants = [read_plant(path) for path in data.glob("compleib*/*.mat")]
    assert len(plants) >= 58
    for plant in plants:
        require_designable(plant, "hinf")
