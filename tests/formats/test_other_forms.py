"""Columnar tables, and files whose fault has to be named."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import nsdp
from nsdp.formats.matrices import read_matrix, read_with_style, write_matrix

VALUES = np.array([[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]])
NAMES = ["a", "b", "c"]
FRAME = pd.DataFrame(VALUES, NAMES, NAMES)
FRAMES = {
    "index": (FRAME, NAMES),
    "first column": (FRAME.reset_index(), NAMES),
    "last column": (FRAME.reset_index(drop=True).assign(term=NAMES), NAMES),
    "headings": (FRAME.reset_index(drop=True), NAMES),
    "bare": (pd.DataFrame(VALUES, columns=["0", "1", "2"]), []),
}
SDP = "1\n1\n2\n1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n"


@pytest.mark.parametrize("kind", ["parquet", "feather"])
@pytest.mark.parametrize(("frame", "labels"), FRAMES.values(), ids=FRAMES)
def test_columnar_tables_are_read_and_written(tmp_path, kind, frame, labels):
    getattr(frame, f"to_{kind}")(path := tmp_path / f"m.{kind}")
    for _ in range(2):
        matrix, style = read_with_style(path)
        assert np.array_equal(matrix.values, VALUES) and matrix.labels == labels and style.suffix == f".{kind}"
        write_matrix(path, matrix)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(nsdp.InputError, match="truncated"):
        read_matrix(path)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,,,\nb,0.5,,\nc,0.2,0.3,\n",
        ",a,b,c\na,,0.5,0.2\nb,,,0.3\nc,,,\n",
        ",a,b\nb,0.5\nc,0.2,0.3\n",
        ",b,c\na,0.5,0.2\nb,,0.3\n",
        ",a,b,c\na,-,,\nb,0.5,-,\nc,0.2,0.3,-\n",
        "Variable,1,2,3\n1. Age,,,\n2. Size,.5,,\n3. Wage,.2,.3,\n",
    ],
)
def test_a_triangle_without_its_diagonal_is_named(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(nsdp.InputError, match="the diagonal is missing"):
        read_matrix(tmp_path / "m.csv")


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("rows", [[["=1", "=0.5"], ["=0.5", "=1"]], [[1, 0, "=0.5"], [0, 1, 0], ["=0.5", 0, 1]]])
def test_formulas_that_were_never_calculated_are_named(tmp_path, rows, gaps):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(nsdp.InputError, match="the formula in [AC]1 has never been calculated"):
        read_with_style(tmp_path / "m.xlsx", gaps=gaps)


@pytest.mark.parametrize("section", ["*RANK1", "*rank1", "*INTEGER*", "*SOS1"])
def test_an_sdpa_section_that_is_not_honoured_is_refused(tmp_path, section):
    (path := tmp_path / "p.dat-s").write_text(f"*TITLE\n{SDP}* A COMMENT\n*END\n")
    assert nsdp.solve(nsdp.read_sdpa(path)).objective == pytest.approx(1, abs=1e-5)
    path.write_text(f"{SDP}{section}\n*1\n")
    with pytest.raises(nsdp.InputError, match=rf"line 8: .*\*{section.strip('*').upper()}"):
        nsdp.read_sdpa(path)
