"""The preconditioner, as a change of all the variables: a frame for each matrix variable, and a scale for the rest."""

import numpy as np

from nsdp.cones import smat
from nsdp.core.arrays import Array
from nsdp.linalg.krylov.frames import Eigenbasis, Elimination
from nsdp.linalg.krylov.pencil import Pencil
from nsdp.linalg.krylov.structure import MatrixVariable
from nsdp.linalg.newton_system import Matrices


class Coordinates:
    """The frames' coordinates, and then the `others` times `scale`. Steps and forces are rows, (k, n).

    When another variable moves, an eliminated matrix follows, so that its block stays as level as it can.
    """

    def __init__(self, matrices: Matrices, shift: Array, variables: list[MatrixVariable]) -> None:
        self._A, self._At, self._variables = matrices.A, matrices.A.T, variables
        self._frames = [_frame(matrices, shift, own) for own in variables]
        self._ends = np.cumsum([frame.size for frame in self._frames])
        self._eliminated = [
            (index, matrices.V.cone.rows(own.pencil), frame)
            for index, (own, frame) in enumerate(zip(variables, self._frames))
            if own.pencil is not None and isinstance(frame, Elimination)
        ]
        self.others = np.delete(np.arange(len(shift)), np.concatenate([own.variables for own in variables]))
        self.scale = np.ones(len(self.others))
        self.size = int(self._ends[-1]) + len(self.others)

    def push(self, coordinates: Array) -> Array:
        *parts, rest = np.split(coordinates, self._ends, axis=1)
        steps = np.zeros((len(coordinates), self._A.shape[1]))
        steps[:, self.others] = rest * self.scale
        if self._eliminated and rest.any():
            changes = (self._A @ steps.T).T
            for index, rows, frame in self._eliminated:
                parts[index] = parts[index] - frame.scaled(changes[:, rows])
        for own, frame, part in zip(self._variables, self._frames, parts):
            steps[:, own.variables] = frame.push(part)
        return steps

    def pull(self, forces: Array) -> Array:
        parts = [frame.pull(forces.take(own.variables, axis=1)) for own, frame in zip(self._variables, self._frames)]
        if self._eliminated:
            forces = forces - (self._At @ self.on_blocks(np.hstack(parts)).T).T
        return np.hstack([*parts, forces[:, self.others] * self.scale])

    def on_blocks(self, pulled: Array) -> Array:
        """The multipliers of the eliminated blocks that give these forces on their matrices."""
        parts, multipliers = np.split(pulled, self._ends, axis=1), np.zeros((len(pulled), self._A.shape[0]))
        for index, rows, frame in self._eliminated:
            multipliers[:, rows] += frame.scaled_adjoint(parts[index])
        return multipliers


def _frame(matrices: Matrices, shift: Array, matrix: MatrixVariable) -> Eigenbasis | Elimination:
    V, block = matrices.V, matrix.pencil
    if block is not None and (pencil := Pencil.of(matrices.A, V.cone.rows(block), matrix.variables)):
        return Elimination(pencil, V.root(block))
    probe = np.zeros(len(shift))
    probe[matrix.variables] = np.random.default_rng(0).choice([-1.0, 1.0], len(matrix.variables))
    image = shift * probe + (0 if matrices.H is None else matrices.H @ probe)
    kernels = [abs(factor) * (root := V.root(bound)) @ root.T for bound, factor in matrix.bounds.items()]
    return Eigenbasis(kernels, smat(image[matrix.variables]))
