import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import nsdp
from nsdp.core import memory
from nsdp.formats import entries
from nsdp.problems import make


@pytest.fixture
def one_gib(monkeypatch):
    monkeypatch.setattr(memory, "_obtainable", lambda: 2**30)


@pytest.mark.parametrize(
    "name", ["nearest_correlation", "redundant_correlation", "degenerate_partition", "degenerate_basis"]
)
def test_a_random_matrix_of_order_5001_is_refused(name):
    with pytest.raises(nsdp.InputError, match="limit of 5000, not 5001"):
        make(name, size=5001)


def test_a_given_matrix_of_order_5001_is_refused(tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", {"R": sp.eye(5001)})
    for source in ({"file": tmp_path / "m.mat"}, {"matrix": sp.eye(5001)}):
        with pytest.raises(nsdp.InputError, match="order 5001 is past the limit of 5000"):
            make("nearest_correlation", **source)


def test_the_limit_on_a_table_is_exact(tmp_path, monkeypatch):
    np.savetxt(tmp_path / "m.csv", np.eye(4), delimiter=",", header="a,b,c,d", comments="")
    monkeypatch.setattr(entries, "MAX_ORDER", 4)
    assert make("nearest_correlation", file=tmp_path / "m.csv").model.size == 10
    monkeypatch.setattr(entries, "MAX_ORDER", 3)
    with pytest.raises(nsdp.InputError, match="order 4 is past the limit of 3"):
        make("nearest_correlation", file=tmp_path / "m.csv")


@pytest.mark.usefixtures("one_gib")
@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("output_feedback", {"inputs": 300, "outputs": 300}, "300 inputs and 300 outputs"),
        ("output_feedback", {"inputs": 300, "outputs": 300, "cost": "h2"}, "300 inputs and 300 outputs"),
        ("output_feedback", {"size": 200, "cost": "hinf"}, "200 states"),
        ("nearest_correlation", {"size": 5000}, "order 5000"),
        ("degenerate_partition", {"size": 5000}, "order 5000"),
        ("degenerate_basis", {"size": 1000}, "order 1000"),
        ("channel_capacity", {"size": 10**9}, "1000000000 channels"),
    ],
)
def test_what_cannot_fit_is_refused_before_it_is_allocated(name, parameters, words):
    tracemalloc.start()
    try:
        with pytest.raises(nsdp.InputError, match=rf"{words}.* needs about [\d.]+ GiB .* limit of 1.0 GiB"):
            make(name, **parameters)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()
