"""Weights and missing pairs against Clarabel, and the repaired matrix in its input's format."""

import cvxpy as cp
import numpy as np
import openpyxl
import pytest
import scipy.io

import nsdp
from nsdp.formats.matrices import read_matrix
from nsdp.problems.family import configure

A = np.array([[1, -0.6, 0.3, 0.9], [-0.6, 1, 0.7, 0.2], [0.3, 0.7, 1, -0.5], [0.9, 0.2, -0.5, 1]])
W = np.array([[1, 1, 2, 30], [1, 1, 0.5, 1], [2, 0.5, 1, 3], [30, 1, 3, 1.0]])


def repair(folder=None, **parameters):
    family = configure("nearest_correlation", floor=0, **parameters)
    result = nsdp.solve(family.build(data := family.generate()))
    assert result.status == "solved"
    return result.variables["X"], family.assess(data, result), folder and family.write(data, result, folder)


def by_clarabel(weights):
    X = cp.Variable((4, 4), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.norm(cp.multiply(weights, X - A), "fro")), [cp.diag(X) == 1])
    return problem.solve(cp.CLARABEL), X.value


@pytest.mark.parametrize("from_file", [False, True])
def test_weights_match_clarabel(from_file, tmp_path):
    np.savetxt(file := tmp_path / "weights.csv", W, delimiter=",")
    (X, figures, _), (distance, expected) = repair(matrix=A, weights=str(file) if from_file else W), by_clarabel(W)
    np.testing.assert_allclose(X, expected, atol=1e-4)
    assert figures["distance"] == pytest.approx(distance, rel=1e-6)
    i, j = sorted(np.unravel_index(np.abs(expected - A).argmax(), A.shape))
    assert figures["moved_most"].startswith(f"({i + 1}, {j + 1}) from {A[i, j]:g} to ")


@pytest.mark.parametrize("mark", ["", "NA", "#N/A"])
@pytest.mark.parametrize("pair", [(0, 1), (1, 3), (0, 3), (2, 3)])
@pytest.mark.parametrize("labelled", [False, True])
def test_a_missing_pair_is_free(mark, pair, labelled, tmp_path):
    known = np.ones((4, 4))
    known[pair] = known[pair[::-1]] = 0
    rows = np.where(known, A.astype(str), mark).tolist()
    rows = [["", *"abcd"], *([name, *row] for name, row in zip("abcd", rows))] if labelled else rows
    (file := tmp_path / "gaps.csv").write_text("\n".join(map(",".join, rows)))
    assert repair(file=str(file), missing="free")[1]["distance"] == pytest.approx(by_clarabel(known)[0], abs=1e-4)
    with pytest.raises(nsdp.InputError, match='missing="free"'):
        repair(file=str(file))


@pytest.mark.parametrize(("weights", "words"), [(-W, "negative"), (W[:3, :3], "shape"), (np.triu(W), "not symmetric")])
def test_bad_weights_are_refused(weights, words):
    with pytest.raises(nsdp.InputError, match=words):
        repair(matrix=A, weights=weights)


@pytest.mark.parametrize(("delimiter", "mark"), [(";", ","), ("\t", "."), ("\t", ","), (" ", ".")])
def test_text_comes_back_in_its_own_dialect(delimiter, mark, tmp_path):
    rows = [["", *"abcd"], *([name, *map(str, row)] for name, row in zip("abcd", A))]
    (file := tmp_path / "in.txt").write_text("\n".join(map(delimiter.join, rows)).replace(".", mark))
    X, _, (output,) = repair(tmp_path, file=str(file))
    assert output.read_text().splitlines()[1].startswith(f"a{delimiter}1{mark}0{delimiter}-0{mark}")
    values, labels = read_matrix(output)
    assert labels == list("abcd")
    np.testing.assert_allclose(values, X, atol=1e-6)


def test_a_workbook_comes_back_as_one(tmp_path):
    book, labels = openpyxl.Workbook(), ["=1+1", "007", "é", "d"]
    book.active.title = "Risk"
    for row in [[None, *labels], *([name, *row] for name, row in zip(labels, A.tolist()))]:
        book.active.append(row)
    book.active["B1"].data_type = book.active["A2"].data_type = "s"
    book.save(file := tmp_path / "in.xlsx")
    _, _, (workbook, text) = repair(tmp_path, file=str(file))
    sheet = openpyxl.load_workbook(workbook)["Risk"]
    assert [(cell.value, cell.data_type) for cell in sheet[1][1:]] == [(label, "s") for label in labels]
    assert [[cell.value for cell in row[1:]] for row in sheet[2:5]] == read_matrix(text).values.tolist()


def test_a_mat_file_keeps_its_variables_name(tmp_path):
    scipy.io.savemat(file := tmp_path / "in.mat", {"rho": A})
    X, _, (output, _) = repair(tmp_path, file=str(file))
    np.testing.assert_allclose(scipy.io.loadmat(output)["rho"], X, atol=1e-6)
