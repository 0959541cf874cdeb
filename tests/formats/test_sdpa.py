import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nsdp

ENTRIES = "0 1 1 1 2\n0 1 1 2 1\n0 1 2 2 2\n0 2 2 2 -1\n1 1 1 1 1\n1 1 2 2 1\n2 2 1 1 1\n2 2 2 2 -1\n"
CLEAN = "2\n2\n2 -2\n1 0.5\n" + ENTRIES
FORMS = {
    "comments": '"a title, 3 = x\n* more\n' + CLEAN.replace("1 1 1 1 1\n", '* F1\n1 1 1 1 1 "the first\n'),
    "remarks": "2 =mdim\n2 = nBLOCK\n(2, -2) = BlocStructure\n{1, 0.5}\n" + ENTRIES,
    "tight remarks": "2=m\n2 blocks\n[2,-2]=sizes\n1,0.5\n" + ENTRIES,
    "long costs": "2\n2\n{2,\n-2}\n+1.0D+00\n\n5d-1\n" + ENTRIES,
    "lower triangle": CLEAN.replace("0 1 1 2 1", "0 1 2 1 +1.0D+00"),
    "both triangles": CLEAN + "0 1 2 1 1\n",
    "windows": "\ufeff" + CLEAN.replace("\n", " \r\n\r\n").replace(" 1 ", "\t1\t"),
    "commas": CLEAN.replace(" ", ", ").rstrip(),
}


def read(tmp_path, content):
    path = tmp_path / "my problem, é.dat-s"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return nsdp.read_sdpa(path)


def test_the_clean_file(tmp_path):
    result = nsdp.solve(read(tmp_path, CLEAN))
    np.testing.assert_allclose(result.x, [3, 0], atol=1e-6)
    np.testing.assert_allclose(result.Z[0], np.full((2, 2), 0.5), atol=1e-6)


@pytest.mark.parametrize("content", [*FORMS.values(), gzip.compress(CLEAN.encode(), mtime=0)], ids=[*FORMS, "gzip"])
def test_other_forms_give_the_same_model(tmp_path, content):
    clean, other = read(tmp_path, CLEAN).model, read(tmp_path, content).model
    np.testing.assert_array_equal(
        np.hstack(other.values(np.array([2.0, 7]))), np.hstack(clean.values(np.array([2.0, 7])))
    )


@given(st.lists(st.sampled_from([-3, -2, -1, 1, 2, 4]), min_size=1, max_size=4), st.integers(1, 3), st.integers(0, 999))
def test_round_trip(tmp_path_factory, sizes, variables, seed):
    random, lines = np.random.default_rng(seed), []
    costs, x = random.standard_normal((2, variables))
    totals = [np.zeros((abs(size),) * 2) for size in sizes]
    for matrix, weight in enumerate([-1, *x]):
        for block, size in enumerate(sizes):
            for i, j in zip(*(np.triu_indices(size) if size > 0 else np.diag_indices(-size))):
                value, (i, j) = random.standard_normal(), random.permutation([i, j])
                totals[block][i, j] = totals[block][j, i] = totals[block][i, j] + weight * value
                lines.append(f"{matrix} {block + 1} {i + 1} {j + 1} {value!r}")
    header = [variables, len(sizes), " ".join(map(str, sizes)), " ".join(map(str, costs))]
    model = read(tmp_path_factory.mktemp("sdpa"), "\n".join(map(str, [*header, *random.permutation(lines)]))).model
    f, _, c = model.values(x)
    scalars = np.concatenate([[], *(total.diagonal() for total, size in zip(totals, sizes) if size < 0)])
    np.testing.assert_allclose(
        c, model.cone.join(scalars, [t for t, size in zip(totals, sizes) if size > 0]), atol=1e-12
    )
    assert f == pytest.approx(costs @ x)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("1000000000\n1\n2\n", "line 1: the number of variables, 1000000000, is past the limit"),
        ("1\n1\n1000000\n1\n", "line 3: a block of order 1000000 is past the limit"),
        ("2\n2\n2 -2\n1\n", "line 4: the file is truncated"),
        (CLEAN[:-6], "line 12: expected 5 numbers.*truncated"),
        (CLEAN[: CLEAN.index("2 2 1 1")], "line 10: the file seems truncated"),
        (CLEAN + "1 1 3 1 1\n", r"line 13: index \(3, 1\) is outside block 1"),
        (CLEAN + "1 2 1 2 1\n", "line 13.*off the diagonal"),
        (CLEAN + "3 1 1 1 1\n", "line 13: matrix 3 is outside"),
        (CLEAN + "1 0 1 1 1\n", "line 13: block 0 is outside"),
        (CLEAN + "0 1 2 1 5\n", "line 13.*given twice"),
        (CLEAN + "2 1 1 1 nan\n", "line 13.*NaN"),
        (CLEAN + "2 1 1 1 1.2.3\n", "line 13.*not a number"),
        (CLEAN + "*INTEGER\n*1\n", "integer variables"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "truncated"),
    ],
)
def test_refusals_name_the_file_and_line(tmp_path, content, words):
    with pytest.raises(nsdp.InputError, match=f"dat-s: .*{words}"):
        read(tmp_path, content)
