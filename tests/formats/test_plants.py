import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import nsdp
from nsdp.formats.plants import Plant, read_plant

GOOD = {"A": -np.eye(2), "B": np.ones((2, 1)), "C": np.ones((1, 2))}


@given(st.tuples(*[st.integers(1, 4)] * 5), st.integers(0, 999))
def test_round_trip(tmp_path_factory, sizes, seed):
    (x, u, y, w, z), random, folder = sizes, np.random.default_rng(seed), tmp_path_factory.mktemp("plants")
    plant = Plant(*map(random.standard_normal, [(x, x), (x, u), (y, x), (x, w), (z, x), (z, w), (z, u), (y, w)]))
    np.savez(folder / "p.npz", **plant._asdict())
    scipy.io.savemat(folder / "sparse.mat", plant._asdict() | {"A": sp.csc_matrix(plant.A), "nx": x})
    scipy.io.savemat(folder / "struct.mat", {"plant": plant._asdict()})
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
        ({"A": np.eye(101)}, "past the limit"),
    ],
)
def test_refusals(tmp_path, change, words):
    np.savez(tmp_path / "p.npz", **GOOD | change)
    with pytest.raises(nsdp.InputError, match=f"p.npz: .*{words}"):
        read_plant(tmp_path / "p.npz")


def test_every_public_plant_loads(data):
    assert len([read_plant(path) for path in (data / "compleib").glob("*.mat")]) >= 58
