"""A constant series has no correlations. Its row and column must be named, and never dropped."""

import numpy as np
import pandas as pd
import pytest
import scipy.io

import nsdp
from nsdp.formats.matrices import read_matrix

NAMES = ["gold", "US bonds", "oil", "cash"]
SERIES = np.random.default_rng(0).standard_normal((30, 4))
HEADINGS = [(True, True), (True, False), (False, True), (False, False)]


def correlations(constant, diagonal=np.nan):
    series = SERIES.copy()
    series[:, constant] = 1
    frame = pd.DataFrame(series, columns=NAMES).corr()
    frame.iloc[constant, constant] = diagonal
    return frame


def named(constant, labelled):
    return f"asset '{NAMES[constant]}'.* has no values" if labelled else f"asset {constant + 1} .*has no values"


@pytest.mark.parametrize("constant", [0, 2, 3])
@pytest.mark.parametrize(("header", "index"), HEADINGS)
@pytest.mark.parametrize("diagonal", [np.nan, 1])
def test_in_tables(tmp_path, constant, header, index, diagonal):
    frame, options = correlations(constant, diagonal), {"header": header, "index": index}
    for number, mark in enumerate(["", "NaN", "NA", "#DIV/0!"]):
        frame.to_csv(tmp_path / f"{number}.csv", na_rep=mark, **options)
        frame.to_csv(tmp_path / f"{number}.tsv", na_rep=mark, sep="\t", **options)
        frame.to_csv(tmp_path / f"{number}.txt", na_rep=mark, sep=";", decimal=",", **options)
    frame.where(np.tri(4, dtype=bool)).to_csv(tmp_path / "lower.csv", **options)
    frame.where(np.tri(4, dtype=bool).T).to_csv(tmp_path / "upper.csv", **options)
    frame.to_excel(tmp_path / "empty.xlsx", **options)
    frame.to_excel(tmp_path / "marked.xlsx", na_rep="#DIV/0!", **options)
    for path in tmp_path.iterdir():
        with pytest.raises(nsdp.InputError, match=named(constant, header or index)):
            pytest.fail(f"{path.name} gave {read_matrix(path)}")


@pytest.mark.parametrize("constant", [0, 2, 3])
def test_in_arrays_and_in_memory(tmp_path, constant):
    frame = correlations(constant)
    np.save(tmp_path / "m.npy", frame.values)
    np.savez(tmp_path / "m.npz", R=frame.values)
    np.savetxt(tmp_path / "m.txt", frame.values)
    scipy.io.savemat(tmp_path / "m.mat", {"R": frame.values})
    pd.DataFrame(frame.values).to_csv(tmp_path / "numbered.csv")
    pd.DataFrame(frame.values).to_csv(tmp_path / "numbered columns.csv", index=False)
    for path in tmp_path.iterdir():
        with pytest.raises(nsdp.InputError, match=rf"asset ({constant + 1} |'{constant}').*has no values"):
            read_matrix(path)
    for matrix in (frame, frame.values, frame.values.tolist(), np.ma.masked_invalid(frame.values)):
        with pytest.raises(nsdp.InputError, match=named(constant, matrix is frame)):
            nsdp.problems.make("nearest_correlation", matrix=matrix)


@pytest.mark.parametrize(
    ("text", "asset"),
    [
        ("Risk report\n1.0,NA\nNA,NA\n", "asset 2 "),
        ("Risk report\n1.0,\n,\n", "asset 2 "),
        ("Risk report\n\n,a,b\na,,\nb,,1\n", "asset 'a'"),
        ("7203,,,\n7214,,1,\n7225,,0.5,1\n", "asset '7203'"),
        ("7203,7214,7225\n,,\n,1597,68\n,,382\n", "asset '7203'"),
        ("NA,1,0.5,\nEU,0.5,1,\nJP,,,\n", "asset 'JP'"),
    ],
)
def test_where_titles_and_labels_look_like_something_else(tmp_path, text, asset):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(nsdp.InputError, match=f"{asset}.*has no values"):
        read_matrix(tmp_path / "m.csv")


@pytest.mark.parametrize(
    "text",
    [
        ",,,\n,,a,b\n,a,1,0.5\n,b,0.5,1\n,,,\n",
        ",a,b\na,1,0.5\nb,0.5,1\nSource: our own data\n",
        "1,0.5,\n0.5,1,\n",
        "1,0.5\n0.5,1\n,\n,\n",
        "\n1,0.5\n\n0.5,1\n\n",
    ],
)
def test_margins_and_notes_are_no_assets(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    np.testing.assert_array_equal(read_matrix(tmp_path / "m.csv").values, [[1, 0.5], [0.5, 1]])
