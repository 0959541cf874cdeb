"""Complex models, against Clarabel where they are convex and against closed forms where they are not."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg

import nsdp

random = np.random.default_rng(2)
A, G = random.standard_normal((2, 3, 3)) + 1j * random.standard_normal((2, 3, 3))
H, b, UNIT = G + G.conj().T, A[0].conj(), np.eye(3)
EIGENVALUES = np.linalg.eigvalsh(H)
BELL = np.outer([1, 0, 0, 1j], [1, 0, 0, -1j]) / 2


def near(x, target):
    return cp.sum_squares(x - target)


def state(order):
    rho = cp.Variable((order, order), hermitian=True)
    return rho, [rho >> 0, cp.real(cp.trace(rho)) == 1]


def marginal(z, X):
    rho = cp.Variable((4, 4), hermitian=True)
    return cp.Minimize(near(rho, BELL)), [cp.partial_transpose(rho, (2, 2), 1) >> 0]


# Each takes a complex vector and a Hermitian matrix, of order 3.
CONVEX = {
    "least squares": lambda z, X: (cp.Minimize(near(A @ z, b)), [cp.sum(z) == 1j]),
    "projection": lambda z, X: (cp.Minimize(near(X, H)), [X >> 0, X << UNIT]),
    "moduli": lambda z, X: (cp.Minimize(near(z, b)), [cp.abs(z) <= 0.5]),
    "conjugates": lambda z, X: (cp.Minimize(near(cp.conj(z), b) + cp.norm1(z)), [cp.imag(z[0]) >= 1]),
    "imaginary": lambda z, X: (cp.Minimize(near(cp.Variable(3, imag=True), b)), []),
    "quad_form": lambda z, X: (cp.Minimize(cp.quad_form(z, A.conj().T @ A + UNIT)), [b @ z == 1]),
    "spectral": lambda z, X: (cp.Minimize(near(X, H) + cp.lambda_max(X)), [cp.norm(X, "nuc") <= 2]),
    "log_det": lambda z, X: (cp.Maximize(cp.log_det(X)), [cp.real(cp.trace((H + 9 * UNIT) @ X)) <= 3]),
    "parameter": lambda z, X: (cp.Minimize(near(z, cp.Parameter(3, complex=True, value=b))), [cp.norm(z) <= 1]),
    "partial transpose": marginal,
}


def complex_pair():
    return cp.Variable(3, complex=True), cp.Variable((3, 3), hermitian=True)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", CONVEX)
def test_values_and_duals_agree_with_clarabel(name):
    ours, theirs = (cp.Problem(*CONVEX[name](*complex_pair())) for _ in range(2))
    theirs.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    assert ours.solve(method="nsdp") == pytest.approx(theirs.value, rel=1e-6, abs=1e-6)
    assert ours.status == cp.OPTIMAL
    pairs = [(own.value, other.value) for own, other in zip(ours.variables(), theirs.variables(), strict=True)]
    pairs += [(own.dual_value, other.dual_value) for own, other in zip(ours.constraints, theirs.constraints)]
    for own, other in pairs:
        assert np.shape(own) == np.shape(other)
        np.testing.assert_allclose(own, other, atol=1e-4, rtol=1e-4)


def product_state(z, X):
    (first, own), (second, other) = state(2), state(2)
    return cp.Maximize(cp.real(cp.trace(BELL @ nsdp.kron(first, second)))), own + other


def free_energy(z, X):
    return cp.Minimize(cp.real(cp.trace(H @ X)) - cp.von_neumann_entr(X)), [cp.trace(X) == 1]


def coherence(z, X):
    """The nearest diagonal state in relative entropy is the state's own diagonal."""
    p = cp.Variable(3)
    return cp.Minimize(cp.quantum_rel_entr(MIXED, cp.diag(p))), [cp.sum(p) == 1]


def entropy(values):
    return -values @ np.log(values)


MIXED = A @ A.conj().T / np.sum(np.abs(A) ** 2)
KNOWN = {
    "rayleigh": (lambda z, X: (cp.Minimize(cp.real(z.H @ H @ z)), [cp.sum_squares(z) == 1]), EIGENVALUES[0]),
    "phases": (lambda z, X: (cp.Maximize(cp.abs(b @ z)), [cp.abs(z) == 1]), np.abs(b).sum()),
    "beam power": (lambda z, X: (cp.Maximize(cp.abs(b @ z) ** 2), [cp.abs(z) ** 2 <= 1]), np.abs(b).sum() ** 2),
    "tr_inv": (
        lambda z, X: (cp.Minimize(cp.tr_inv(X)), [cp.trace(MIXED @ X) == 1]),
        np.sqrt(np.linalg.eigvalsh(MIXED)).sum() ** 2,
    ),
    "product state": (product_state, 0.5),
    "free energy": (free_energy, -np.log(np.trace(scipy.linalg.expm(-H)).real)),
    "coherence": (coherence, entropy(MIXED.diagonal().real) - entropy(np.linalg.eigvalsh(MIXED))),
    "maximised eigenvalue": (
        lambda z, X: (cp.Maximize(cp.lambda_max(X) + cp.real(cp.trace(H @ X))), [cp.trace(X) == 1, X >> 0]),
        1 + EIGENVALUES[-1],
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_reaches_the_known_optimum(name):
    model, optimum = KNOWN[name]
    problem = cp.Problem(*model(*complex_pair()))
    assert problem.solve(method="nsdp", starts=1) == pytest.approx(optimum, abs=1e-5)
    assert problem.status == cp.OPTIMAL
    assert all(np.max(constraint.violation()) <= 1e-6 for constraint in problem.constraints)


def test_the_dual_of_a_hermitian_inequality_is_the_shifted_matrix():
    X, constraints = state(3)
    cp.Problem(cp.Minimize(cp.real(cp.trace(H @ X))), constraints).solve(method="nsdp")
    np.testing.assert_allclose(constraints[0].dual_value, H - EIGENVALUES[0] * UNIT, atol=1e-6)


def test_a_huge_entry_hides_no_violation():
    X = cp.Variable((2, 2), hermitian=True)
    problem = cp.Problem(cp.Minimize(cp.imag(X[1, 0])), [X >> 0, X[0, 0] == -1])
    problem.solve(method="nsdp")
    assert problem.status == cp.INFEASIBLE


def test_a_complex_value_is_the_start():
    z = cp.Variable(complex=True)
    for root in np.exp(2j * np.pi * np.arange(3) / 3):
        z.value = 1.1 * root + 0.05
        cp.Problem(cp.Minimize(cp.abs(z * z * z - 1) ** 2)).solve(method="nsdp")
        assert z.value == pytest.approx(root, abs=1e-6)


@pytest.mark.parametrize("shapes", [((2, 3), (3, 1)), ((3,), (2,))])
def test_kron_is_numpys(shapes):
    left, right = (
        cp.Variable(shape, complex=True, value=G.ravel()[: np.prod(shape)].reshape(shape)) for shape in shapes
    )
    np.testing.assert_allclose(nsdp.kron(left, right).value, np.kron(left.value, right.value))
    np.testing.assert_allclose(nsdp.kron(left.value, right).value, np.kron(left.value, right.value))


def test_kron_refuses_a_vector_beside_a_matrix():
    with pytest.raises(nsdp.InputError, match="two matrices or two vectors"):
        nsdp.kron(cp.Variable(2), cp.Variable((2, 2)))
