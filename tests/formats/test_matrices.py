import gzip

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import nsdp
from nsdp.formats.matrices import LabelledMatrix, read_matrix, write_matrix

MATRIX = np.array([[1, 0.9, -0.25], [0.9, 1, 0.5], [-0.25, 0.5, 1]])
LABELS = ["Zürich", "a, b", "Öl"]
FRAME = pd.DataFrame(MATRIX, LABELS, LABELS)
LOWER = np.tri(3, dtype=bool)
TEXTS = {
    "plain": (FRAME.to_csv(header=False, index=False), []),
    "labels": (FRAME.to_csv(), LABELS),
    "named corner": (FRAME.to_csv(index_label="asset"), LABELS),
    "columns only": (FRAME.to_csv(index=False), LABELS),
    "rows only": (FRAME.to_csv(header=False), LABELS),
    "no corner": (FRAME.to_csv(index_label=False), LABELS),
    "pandas numbers": (pd.DataFrame(MATRIX).to_csv(), ["0", "1", "2"]),
    "pandas header": (pd.DataFrame(MATRIX).to_csv(index=False), ["0", "1", "2"]),
    "title": ("Correlations, 2024\n\n" + FRAME.to_csv(), LABELS),
    "tabs": (FRAME.to_csv(sep="\t"), LABELS),
    "decimal commas": (FRAME.to_csv(sep=";", decimal=","), LABELS),
    "bare decimal commas": (FRAME.to_csv(sep=";", decimal=",", header=False, index=False), []),
    "percentages": (FRAME.map("{:.0%}".format).to_csv(), LABELS),
    "empty rows": (FRAME.to_csv().replace("\n", "\r\n,,,\r\n"), LABELS),
    "lower": (FRAME.where(LOWER).to_csv(), LABELS),
    "upper": (FRAME.where(LOWER.T).to_csv(header=False, index=False), []),
    "ragged": ("1\n0.9,1\n-0.25,0.5,1\n", []),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(tmp_path, form, encoding):
    text, labels = TEXTS[form]
    (tmp_path / "m.csv").write_bytes(text.encode(encoding))
    matrix = read_matrix(tmp_path / "m.csv")
    np.testing.assert_allclose(matrix.values, MATRIX)
    assert matrix.labels == labels


def test_binary_forms(tmp_path):
    FRAME.to_excel(tmp_path / "m.xlsx", startrow=2, startcol=1)
    np.save(tmp_path / "m.npy", MATRIX)
    scipy.io.savemat(tmp_path / "m.mat", {"n": 3, "R": MATRIX})
    scipy.io.savemat(tmp_path / "old.mat", {"R": MATRIX}, format="4")
    scipy.io.savemat(tmp_path / "struct.mat", {"data": {"R": sp.csc_matrix(MATRIX)}}, do_compression=True)
    np.savez(tmp_path / "m.npz", R=MATRIX)
    FRAME.to_csv(tmp_path / "m.csv")
    for path in list(tmp_path.iterdir()):
        for name in (f"{path.name}.gz", f"{path.name}.GZ".upper()):
            (tmp_path / name).write_bytes(gzip.compress(path.read_bytes()))
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read_matrix(path).values, MATRIX)
    assert read_matrix(tmp_path / "m.xlsx").labels == LABELS


@given(
    st.lists(st.from_regex(r"[=+@A-Zé][a-z0-9,;\" ]{0,5}x", fullmatch=True), min_size=2, max_size=6, unique=True),
    st.booleans(),
    st.integers(0, 999),
)
def test_round_trip(tmp_path_factory, labels, labelled, seed):
    half, path = np.random.default_rng(seed).standard_normal((len(labels),) * 2), tmp_path_factory.mktemp("m") / "m.csv"
    write_matrix(path, LabelledMatrix(half + half.T, labels * labelled))
    matrix = read_matrix(path)
    np.testing.assert_array_equal(matrix.values, half + half.T)
    assert matrix.labels == labels * labelled
    assert not any(cell[0] in "=+@" for cell in pd.read_csv(path, nrows=0).columns)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "not found"),
        ("\n", "empty"),
        ("1,0.5,0.2\n0.5,1,0.3\n", "not square"),
        ("1,0.5\n0.5,high\n", "line 2, column 2: non-numeric"),
        ("1,0.5,0\n0.5,nan,0\n0,0,1\n", "line 2, column 2.*NaN"),
        ("1,200\t500.5\n500.5\t2,300\n", "line 1: '1,200' is ambiguous"),
        ("1,0.5\n0.4,1\n", "not symmetric"),
        (",a,b\nb,1,0.5\na,0.5,1\n", "different orders"),
        ("nan,1,0\n1,1,1\n0,1,1\n", "line 1, column 1.*NaN"),  # its row repeats its column, as labels do
        (",1,0\n1,1,1\n0,1,1\n", "line 1, column 1.*missing"),
        ("about 1,0.5,0.2\n0.5,1,0.3\n0.2,0.3,1\n", "line 1, column 1: non-numeric"),
        ("1e8,0,0\n0,1,0.5\n0,0.4,1\n", "not symmetric"),
        (",a,b\na,1,0.5\nb,0.5,1\nTotal,1.5,1.5\n", "the last row is 'Total'"),
    ],
)
def test_refusals(tmp_path, text, words):
    if text is not None:
        (tmp_path / "m.csv").write_text(text)
    with pytest.raises(nsdp.InputError, match=f"m.csv: .*{words}"):
        read_matrix(tmp_path / "m.csv")


@pytest.mark.parametrize("corner", ["", "year", "NaN"])
def test_years_are_labels(tmp_path, corner):
    pd.DataFrame(MATRIX, *[[2024, 2023, 2022]] * 2).to_csv(tmp_path / "m.csv", index_label=corner)
    matrix = read_matrix(tmp_path / "m.csv")
    np.testing.assert_array_equal(matrix.values, MATRIX)
    assert matrix.labels == ["2024", "2023", "2022"]


@pytest.mark.parametrize("text", ["1'600.5;-1'200\n-1'200;2'500\n", "1.600,5;-1 200\n1 200-;2 500\n"])
def test_thousands(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    np.testing.assert_array_equal(read_matrix(tmp_path / "m.csv").values, [[1600.5, -1200], [-1200, 2500]])


@pytest.mark.parametrize(("encoding", "labels"), [("cp1251", ["золото", "нефть"]), ("gbk", ["黄金", "石油"])])
def test_another_code_page_must_be_named(tmp_path, encoding, labels):
    pd.DataFrame(np.eye(2), labels, labels).to_csv(tmp_path / "m.csv", encoding=encoding)
    with pytest.raises(nsdp.InputError, match="name its code page"):
        read_matrix(tmp_path / "m.csv")
    assert read_matrix(tmp_path / "m.csv", encoding=encoding).labels == labels


def test_the_public_matrices(data):
    for name, _, distance in pd.read_csv(data / "correlation" / "reference.csv").itertuples(index=False):
        problem = nsdp.problems.make("nearest_correlation", file=data / "correlation" / f"{name}.csv", floor=0)
        for algorithm in ("auto", "stabilized_sqsdp"):
            assert np.sqrt(2 * nsdp.solve(problem, algorithm).objective) == pytest.approx(distance, rel=1e-5)
