"""The table of atoms against CVXPY's, and the derivatives of the atoms that bring their own."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.atom import Atom

import nsdp
from nsdp.model.cvx.atoms.table import ATOMS, REFUSED


def descendants(kind):
    return {kind}.union(*map(descendants, kind.__subclasses__()))


def test_every_atom_of_cvxpy_is_handled_or_refused_with_a_reason():
    kinds = {kind for kind in descendants(Atom) if kind.__module__.startswith("cvxpy.")}
    concrete = {kind for kind in kinds if not kind.__abstractmethods__ and hasattr(kind, "numeric")}
    names = {kind.__name__.removesuffix("Approx") for kind in concrete if not issubclass(kind, AffAtom)}
    assert len(names) > 50
    assert names - ATOMS.keys() - REFUSED.keys() == set()
    assert (ATOMS.keys() | REFUSED.keys()) - {kind.__name__ for kind in kinds} == set()
    assert not ATOMS.keys() & REFUSED.keys()


# Each takes a general matrix and two positive definite ones.
OF_MATRICES = {
    "log_det": lambda U, X, Y: cp.log_det(X + Y / 2),
    "tr_inv": lambda U, X, Y: cp.tr_inv(X),
    "entropy": lambda U, X, Y: cp.von_neumann_entr(X),
    "relative entropy": lambda U, X, Y: cp.quantum_rel_entr(X, Y),
    "matrix_frac": lambda U, X, Y: cp.matrix_frac(U, X),
    "lambda_max": lambda U, X, Y: cp.lambda_max(X),
    "lambda_min": lambda U, X, Y: -cp.lambda_min(X),
    "lambda_sum_largest": lambda U, X, Y: cp.lambda_sum_largest(X, 2),
    "sigma_max": lambda U, X, Y: cp.sigma_max(U),
    "nuclear norm": lambda U, X, Y: cp.normNuc(U),
    "condition_number": lambda U, X, Y: cp.condition_number(X),
    "abs": lambda U, X, Y: cp.sum(cp.abs(U)),
    "norms": lambda U, X, Y: cp.norm(U[0]) + cp.pnorm(U[1], 3) + cp.norm1(U[2]) + cp.norm_inf(U[0]),
    "products": lambda U, X, Y: cp.sum_squares(nsdp.kron(X, Y) @ nsdp.kron(U[0], U[1])),
    "nested": lambda U, X, Y: cp.exp(cp.log_det(X) / 9) * cp.tr_inv(Y * (1 + cp.von_neumann_entr(X) ** 2)),
}
OF_REAL_MATRICES = {
    "sorted": lambda U, X, Y: cp.sum_largest(U, 4) + cp.dotsort(U[0], [1, 2]) + cp.sum(cp.max(U, axis=1)),
    "running": lambda U, X, Y: cp.sum(cp.cummax(U, axis=1)) + cp.sum(cp.cumprod(U, axis=0)),
    "huber": lambda U, X, Y: cp.sum(cp.huber(U)) + cp.sum(cp.maximum(U, X, 0.3)),
    "of a product": lambda U, X, Y: cp.log_det(U.T @ X @ U + Y),
}


def maximised(function, field, seed):
    """Beside a square, so that the model is not convex and no bound can stand in for the function."""
    random = np.random.default_rng(seed)
    U, *roots = random.standard_normal((3, 3, 3)) + (1j * random.standard_normal((3, 3, 3)) if field else 0)
    kind = {"hermitian" if field else "symmetric": True}
    X, Y = (cp.Variable((3, 3), value=root @ root.conj().T + np.eye(3), **kind) for root in roots)
    value = function(cp.Variable((3, 3), complex=field, value=U), X, Y)
    return cp.Problem(cp.Maximize(value + cp.square(cp.Variable(value=1.0))))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("name", "field"), [(name, False) for name in OF_MATRICES | OF_REAL_MATRICES] + [(n, True) for n in OF_MATRICES]
)
def test_values_match_cvxpy_and_derivatives_match_differences(name, field, seed):
    problem = nsdp.Problem.from_cvxpy(maximised((OF_MATRICES | OF_REAL_MATRICES)[name], field, seed))
    check = nsdp.check_derivatives(problem)
    assert check, str(check)
    if not problem.model.structure.relaxed:
        model = problem.model
        assert model.values(model.start)[0] == pytest.approx(model.structure.as_written(model.start)[0], rel=1e-9)


@pytest.mark.parametrize("name", ["log_det", "tr_inv", "entropy", "relative entropy"])
def test_derivatives_hold_at_a_multiple_eigenvalue(name):
    X = cp.Variable((3, 3), symmetric=True, value=np.diag([1.0, 1, 2]))
    Y = cp.Variable((3, 3), symmetric=True, value=np.diag([3, 3 + 1e-7, 3]))
    check = nsdp.check_derivatives(nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(OF_MATRICES[name](None, X, Y) ** 2))))
    assert check, str(check)
