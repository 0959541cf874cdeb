"""Our shortcuts for small sparse matrices, against dense arithmetic."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nsdp.core.arrays import Sparse, sparse
from nsdp.core.patterns import stacked


@given(st.lists(st.integers(0, 3), min_size=1, max_size=4), st.integers(0, 10**6))
def test_matrices_are_converted_and_stacked(heights, seed):
    random = np.random.default_rng(seed)
    parts = [random.choice([0, 0, 1, -2.5, np.nan], (4, height)).T for height in heights]
    whole = stacked([sparse(part) for part in parts])
    whole.check_format()
    np.testing.assert_array_equal(whole.toarray(), np.vstack(parts))


def test_a_users_own_sparse_matrix_is_copied():
    """A function may fill the same one at every call."""
    theirs = Sparse(np.eye(2))
    ours = sparse(theirs)
    theirs.data[:] = 5
    assert ours.toarray().tolist() == [[1, 0], [0, 1]]
