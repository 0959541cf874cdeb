"""Path following for a linear SDP with large blocks, by Cholesky factors and sparse products alone.

It takes the direction of Helmberg, Rendl, Vanderbei and Wolkowicz, "An interior-point method for semidefinite
programming", with Mehrotra's corrector. Unlike the Nesterov–Todd scaling, that needs no eigenvectors:

    dZ = μ S⁻¹ − Z − sym(Z dS S⁻¹)

The slack is S = c + A x + shift · I, so it keeps the data's sparsity while the shift falls to zero.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nsdp.cones import Cone, smat
from nsdp.cones.effort import check_time_for
from nsdp.core.arrays import Array, Sparse, dense, largest, norm
from nsdp.linalg.cost import LARGEST_FACTORED
from nsdp.linalg.factor import Solve, factor
from nsdp.linalg.newton_system import MatrixVariables
from nsdp.subproblems.linear.blocks import Factored, split
from nsdp.subproblems.linear.scalars import loose_variables
from nsdp.subproblems.qsdp import Qsdp, Step

_MOST_BLOCKS = 30  # they are taken one by one
_MAX_ITERATIONS = 100
_START = 10  # times the sizes that the data suggest: an infeasible method converges from a start that dominates
_WARM = 0.1  # times a rough solution's error and size; any nearer the boundary, the first steps jam
_BACK_OFF = 0.8  # of a step that Lanczos's estimate made too long
_SHORTEST = 1e-6  # step, at which rounding has ended the method
_SHIFTS = (0.0, 1e-18, 1e-16, 1e-14, 1e-12, 1e-10)  # tried in turn, relative to the Schur matrix's largest entry
_JAMMED, _NEARLY_DONE = 0.05, 1e-6  # so short a step at so small an error shows that rounding has taken over
_DIVERGED = 1e30  # iterates run off along a certificate if there is no solution


def schur_order(cone: Cone, H: Sparse, G: Sparse, A: Sparse) -> int | None:
    """That of the matrix which each step factors, or None for a program that does not suit the method."""
    # Without a wide block, batching the blocks gains more than avoiding their eigenvectors.
    if H.count_nonzero() or not cone.has_wide_block or len(cone.orders) > _MOST_BLOCKS:
        return None
    order = G.shape[0] + (0 if MatrixVariables.detect(cone, H, A) else int((~loose_variables(cone, A, G)).sum()))
    return order if 0 < order <= LARGEST_FACTORED else None


def linear_path(qsdp: Qsdp, near: Step | None = None) -> Iterator[Step] | None:
    """None for a program that does not suit the method. `near` is a rough solution to go on from."""
    if qsdp.sigma or not schur_order(qsdp.cone, qsdp.H, qsdp.G, qsdp.A):
        return None
    return _steps(qsdp, near)


def _steps(qsdp: Qsdp, near: Step | None) -> Iterator[Step]:
    """Nothing is set up until a step is asked for, as a caller may choose another method."""
    variables = MatrixVariables.detect(qsdp.cone, qsdp.H, qsdp.A)
    yield from _through_the_dual(qsdp, variables.inverse, near) if variables else _Path(qsdp, near).steps()


def _through_the_dual(qsdp: Qsdp, inverse: Sparse, near: Step | None) -> Iterator[Step]:
    """Where the variables are the blocks' entries, the equalities' multipliers are far fewer."""
    B, costs, m = Sparse((qsdp.G @ inverse).T), qsdp.q @ inverse, len(qsdp.g)
    none = np.zeros(0)
    dual = Qsdp(qsdp.cone, Sparse((m, m)), qsdp.g - qsdp.c @ B, Sparse((0, m)), none, -B, costs, none, qsdp.z)
    path = _Path(dual, near and near._replace(x=near.y, y=none, z=qsdp.c + qsdp.A @ near.x))
    for step in path.steps():
        yield step._replace(x=inverse @ (step.z - qsdp.c), y=step.x, z=path.slack)


class _Direction(NamedTuple):
    dx: Array
    dy: Array
    ds: Array
    dz: Array  # as a vector of the cone
    dS: list[Array | Sparse]
    dZ: list[Array]
    relative: list[Array]  # dS S⁻¹


class _Path:
    def __init__(self, qsdp: Qsdp, near: Step | None) -> None:
        self.qsdp, self._unit, self._At = qsdp, qsdp.cone.identity, Sparse(qsdp.A.T)
        loose = loose_variables(qsdp.cone, qsdp.A, qsdp.G)
        self._scalars, self._blocks = split(qsdp.cone, qsdp.A, qsdp.c, loose)
        sizes = np.sqrt(self._At.power(2).sum(axis=1))
        self._squares, self._G = np.where(sizes > 0, sizes**2, 1)[~loose], qsdp.G[:, ~loose]
        if near:
            self.x, self.y = near.x, near.y
            self._shift = self._lift(qsdp.c + qsdp.A @ near.x, near.error)
            z = near.z + self._lift(near.z, near.error) * self._unit
        else:
            self.x, self.y = np.zeros(len(qsdp.q)), np.zeros(len(qsdp.g))
            self._shift = _START * max(norm(qsdp.c), largest(sizes), np.finfo(float).eps)
            level = largest(qsdp.q / np.where(sizes > 0, sizes, np.inf)) or 1.0
            z = _START * qsdp.cone.degree**0.5 * level * self._unit
        self.slack = qsdp.c + qsdp.A @ self.x + self._shift * self._unit
        self._S, self._Z = self._slack_factors(self.slack), [Factored(smat(z[block.places])) for block in self._blocks]
        self.z = self._vector(z[self._scalars.places], [Z.matrix for Z in self._Z])

    def _lift(self, vector: Array, error: float) -> float:
        """The multiple of I that takes a rough solution's slack or multiplier inside the cone."""
        return _WARM * error * (largest(vector) or 1.0) - 2 * self.qsdp.cone.smallest_eigenvalues(vector).min(initial=0)

    def steps(self) -> Iterator[Step]:
        qsdp = self.qsdp
        with contextlib.suppress(np.linalg.LinAlgError):
            for iteration in range(1, _MAX_ITERATIONS):
                check_time_for(qsdp.cone.orders)
                length = self._step()
                error = max(
                    norm(qsdp.q - self._At @ self.z - qsdp.G.T @ self.y) / (1 + norm(qsdp.q)),
                    norm(qsdp.g + qsdp.G @ self.x) / (1 + norm(qsdp.g)),
                    self._shift / (1 + largest(qsdp.c)),
                    float(self.slack @ self.z) / (1 + abs(float(qsdp.q @ self.x))),
                )
                if not max(error, largest(self.x), largest(self.z)) < _DIVERGED:
                    return
                yield Step(self.x, self.y, self.z, iteration, error)
                if length < _JAMMED and error < _NEARLY_DONE:
                    return

    def _step(self) -> float:
        """Returns the shorter of its two lengths."""
        qsdp, places, gap = self.qsdp, self._scalars.places, float(self.slack @ self.z)
        self._inverses = [S.inverse() for S in self._S]
        inverse = self._vector(1 / self.slack[places], self._inverses)
        schur = np.zeros((len(self._squares),) * 2)
        for_all = self._scalars.add_schur(schur, self.z[places] / self.slack[places])
        for block, Z, own in zip(self._blocks, self._Z, self._inverses):
            block.add_schur(schur, Z.matrix, own)
        self._solve = for_all(self._factored(schur))
        self._pull = 0.0
        if self._shift:
            products = [_symmetric(Z.matrix @ own) for Z, own in zip(self._Z, self._inverses)]
            self._pull = self._shift * (self._At @ self._vector(self.z[places] / self.slack[places], products))

        predictor = self._direction(0 * self.z, [0.0] * len(self._blocks))
        primal, dual = self._lengths(predictor, 1.0)
        ratio = max(0.0, (self.slack + primal * predictor.ds) @ (self.z + dual * predictor.dz)) / gap
        mu = min(1.0, ratio ** max(2.0, 3 * min(primal, dual) ** 2)) * gap / qsdp.cone.degree

        seconds = [_symmetric(dZ @ relative) for dZ, relative in zip(predictor.dZ, predictor.relative)]
        second = self._vector((predictor.dz[places] * predictor.ds[places]) / self.slack[places], seconds)
        corrector = self._direction(mu * inverse - second, [mu * own - it for own, it in zip(self._inverses, seconds)])
        return self._move(corrector, *self._lengths(corrector, 0.9 + 0.09 * min(primal, dual)))

    def _factored(self, schur: Array) -> Solve:
        """Where Z has no interior, rounding swamps some diagonal entries. A shift then holds their variables."""
        level = self._squares * largest(schur.diagonal() / self._squares)
        for share in _SHIFTS:
            if solve := factor(schur, self._G, np.zeros(len(self.y)), share * level):
                return solve
        raise np.linalg.LinAlgError("the Schur matrix is not positive semidefinite")

    def _direction(self, target: Array, targets: list[Array] | list[float]) -> _Direction:
        """For dZ = target − Z − sym(Z dS S⁻¹). `targets` has the same target, by blocks."""
        qsdp, places, n = self.qsdp, self._scalars.places, len(self.x)
        top = self._At @ target + self._pull + qsdp.G.T @ self.y - qsdp.q
        solution = self._solve(np.concatenate([top, -qsdp.g - qsdp.G @ self.x]))
        ds = qsdp.A @ solution[:n] - self._shift * self._unit
        dS = [block.slack(ds) for block in self._blocks]
        relative = [step @ inverse for step, inverse in zip(dS, self._inverses)]
        dZ = [aim - Z.matrix - _symmetric(Z.matrix @ own) for aim, Z, own in zip(targets, self._Z, relative)]
        dz = self._vector(target[places] - self.z[places] * (1 + ds[places] / self.slack[places]), dZ)
        return _Direction(solution[:n], -solution[n:], ds, dz, dS, dZ, relative)

    def _lengths(self, direction: _Direction, fraction: float) -> tuple[float, float]:
        places = self._scalars.places

        def length(values: Array, changes: Array, matrices: list[Factored], steps: list) -> float:
            fall = (-changes[places] / values[places]).max(initial=0)
            rooms = [matrix.room(step) for matrix, step in zip(matrices, steps)]
            return min(1.0, fraction * min([1 / fall if fall > 0 else np.inf, *rooms]))

        primal = length(self.slack, direction.ds, self._S, direction.dS)
        return primal, length(self.z, direction.dz, self._Z, direction.dZ)

    def _move(self, direction: _Direction, primal: float, dual: float) -> float:
        self._S, primal = _backing_off(lambda a: self._slack_factors(self.slack + a * direction.ds), primal)
        pairs = list(zip(self._Z, direction.dZ))
        self._Z, dual = _backing_off(lambda a: [Factored(Z.matrix + a * dZ) for Z, dZ in pairs], dual)
        self.x, self.slack = self.x + primal * direction.dx, self.slack + primal * direction.ds
        self.y, self.z = self.y + dual * direction.dy, self.z + dual * direction.dz
        self._shift *= 1 - primal
        return min(primal, dual)

    def _slack_factors(self, slack: Array) -> list[Factored]:
        return [Factored(dense(block.slack(slack))) for block in self._blocks]

    def _vector(self, scalars: Array, matrices: list[Array]) -> Array:
        vector = np.zeros(len(self._unit))
        vector[self._scalars.places] = scalars
        for block, matrix in zip(self._blocks, matrices):
            block.put(matrix, vector)
        return vector


def _symmetric(matrix: Array) -> Array:
    total = matrix + matrix.T
    total *= 0.5
    return total


def _backing_off(factors: Callable[[float], list[Factored]], length: float) -> tuple[list[Factored], float]:
    while length > _SHORTEST:
        with contextlib.suppress(np.linalg.LinAlgError):
            return factors(length), length
        length *= _BACK_OFF
    raise np.linalg.LinAlgError("no step stays inside the cone")
