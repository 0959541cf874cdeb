"""Trusses and plates on a grid of `size` by `height` unit squares, clamped on the left."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from nsdp.core.arrays import Array, Sparse
from nsdp.core.parameters import at_least
from nsdp.problems.family import Data
from nsdp.problems.fields.base import Random, RandomFamily, convex_optimum, starting_at

_THINNEST = 0.05  # of the mean: a bar's volume, or an eigenvalue of the material
_STIFFEST = 3  # times the mean trace of the material
_LONGEST = 10  # squares; on a longer truss Clarabel can stop far short, and say that it has not
_MOST_ROUNDS = 30  # of Dinkelbach's method, which needs about six


@dataclass(frozen=True, kw_only=True)
class _Cantilever(RandomFamily):
    """The nodes are numbered column by column. A vector of displacements has x and y of each node that is free."""

    size: int = at_least(1, 2)
    height: int = at_least(1, 1)

    def draw(self, random: Random) -> Data:
        """The free nodes are moved a little, and the load on the last column points down and inwards."""
        nodes = np.indices((self.size + 1, self.height + 1)).reshape(2, -1).T.astype(float)
        nodes[self.height + 1 :] += random.uniform(-0.15, 0.15, nodes[self.height + 1 :].shape)
        load, angle = np.zeros((self.size, self.height + 1, 2)), random.uniform(0.2, 0.6)
        load[-1] = -np.array([np.cos(angle), np.sin(angle)]) / (self.height + 1)
        return {"nodes": nodes, "load": load.ravel()}

    def corners(self) -> tuple[Array, Array, Array, Array]:
        """Of each square: lower left, lower right, upper right and upper left."""
        grid = np.arange((self.size + 1) * (self.height + 1)).reshape(self.size + 1, -1)
        return grid[:-1, :-1].ravel(), grid[1:, :-1].ravel(), grid[1:, 1:].ravel(), grid[:-1, 1:].ravel()

    def acting_on(self, nodes: Array, weights: Array) -> Sparse:
        """The map from the displacements u to Σ_k weights[e, k] · u[nodes[e, k]], for each element e."""
        columns = 2 * nodes[:, :, None] + np.arange(2)
        rows = np.broadcast_to(np.arange(len(nodes))[:, None, None], columns.shape)
        shape = len(nodes), 2 * (self.size + 1) * (self.height + 1)
        return Sparse((weights.ravel(), (rows.ravel(), columns.ravel())), shape)[:, 2 * (self.height + 1) :]


class _Truss(_Cantilever):
    def bars(self, data: Data) -> tuple[Sparse, Sparse, Sparse]:
        """For each bar, the maps from the displacements to its strain, its rotation, and half of its ends' own."""
        a, b, c, d = self.corners()
        ends = np.unique(np.hstack([[a, b], [d, c], [b, c], [a, c], [d, b]]).T, axis=0)
        along = data["nodes"][ends[:, 1]] - data["nodes"][ends[:, 0]]
        along /= np.sum(along**2, axis=1, keepdims=True)
        strain, turn = (self.acting_on(ends, np.stack([-own, own], 1)) for own in (along, along[:, ::-1] * [-1, 1]))
        return strain, turn, self.acting_on(ends, np.full((len(ends), 2, 2), 0.5))


class TrussVibration(_Truss):
    """maximise λ subject to K(t) ⪰ λ M(t), over bar volumes t with a mean of 1. The last nodes carry a mass.

    Achtziger and Kočvara, "On the maximization of the fundamental eigenvalue in topology optimization".
    """

    name = "truss_vibration"

    def _pencil(self, data: Data) -> tuple[Any, Any, list[Any]]:
        strain, _, lumping = self.bars(data)
        t = starting_at(np.ones(strain.shape[0]), "t")
        stiffness = self.size**3 / self.height**2 * strain.T @ cp.diag(t) @ strain  # so that λ is about 1
        mass = cp.diag(lumping.T @ t / t.size + (data["load"] != 0) / (self.height + 1))
        return stiffness, mass, [t >= _THINNEST, cp.sum(t) <= t.size]

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        (stiffness, mass, limits), level = self._pencil(data), starting_at(0, "lambda")
        return cp.Maximize(level), [stiffness >> level * mass, *limits]

    def optimum(self, data: Data) -> float | None:
        """By Dinkelbach's method: each convex problem finds volumes with a higher eigenvalue, if there are any."""
        if self.size > _LONGEST:
            return None
        (stiffness, mass, limits), margin, level = self._pencil(data), cp.Variable(), 0.0
        for _ in range(_MOST_ROUNDS):
            K, M = (sp.csr_array(own.value).toarray() for own in (stiffness, mass))
            level, before = scipy.linalg.eigh(K, M, eigvals_only=True)[0], level
            if level <= before * (1 + 1e-8):
                break
            convex_optimum(cp.Maximize(margin), [stiffness - level * mass >> margin * M, *limits])
        return float(max(level, before))


class TrussBuckling(_Truss):
    """The least mean volume with K(t) u = f, a bounded compliance f'u, and no buckling: K(t) + G(t, u) ⪰ 0.

    Kočvara, "On the modelling and solving of the truss design problem with global stability constraints".
    """

    name = "truss_buckling"

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        (strain, turn, _), load = self.bars(data), data["load"] / self.size**2
        uniform = np.linalg.solve((strain.T @ strain).toarray(), load)
        t, u = starting_at(np.ones(strain.shape[0]), "t"), starting_at(uniform, "u")
        forces = cp.multiply(t, strain @ u)
        stability = strain.T @ cp.diag(t) @ strain + turn.T @ cp.diag(forces) @ turn
        limits = [load @ u <= 2 * load @ uniform, t >= _THINNEST]
        return cp.Minimize(cp.sum(t) / t.size), [strain.T @ forces == load, stability >> 0, *limits]


class FreeMaterial(_Cantilever):
    """The least compliance f'u with K(E) u = f, over an elasticity matrix E ≻ 0 of bounded trace in each square.

    Zowe, Kočvara and Bendsøe, "Free material optimization via mathematical programming". A square is two triangles
    of constant strain. The problem is convex in E and the stresses.
    """

    name = "free_material"

    def strains(self, data: Data) -> list[list[Sparse]]:
        """For the lower and the upper triangles, the maps to (ε_xx, ε_yy, √2 ε_xy), times the root of the area."""
        (a, b, c, d), maps = self.corners(), []
        for nodes in (np.column_stack([a, b, c]), np.column_stack([a, c, d])):
            affine = np.concatenate([data["nodes"][nodes], np.ones((len(nodes), 3, 1))], axis=2)
            slopes = np.linalg.inv(affine)[:, :2].mT * np.sqrt(np.linalg.det(affine) / 2)[:, None, None]
            parts = slopes * [1, 0], slopes * [0, 1], slopes[:, :, ::-1] / np.sqrt(2)
            maps.append([self.acting_on(nodes, part) for part in parts])
        return maps

    def _limits(self, E: Any) -> list[Any]:
        traces = E[:, 0, 0] + E[:, 1, 1] + E[:, 2, 2]
        return [E >> _THINNEST * np.eye(3), traces <= 3 * _STIFFEST, cp.sum(traces) <= 3 * traces.size]

    def statement(self, data: Data) -> tuple[Any, list[Any]]:
        start = np.tile(np.eye(3) / 2, (self.size * self.height, 1, 1))
        E, u = starting_at(start, "E", symmetric=True), starting_at(0 * data["load"], "u")
        force = 0
        for strain in self.strains(data):
            stresses = (sum(cp.multiply(E[:, i, j], strain[j] @ u) for j in range(3)) for i in range(3))
            force += sum(own.T @ stress for own, stress in zip(strain, stresses))
        return cp.Minimize(data["load"] @ u), [force == data["load"], *self._limits(E)]

    def optimum(self, data: Data) -> float:
        """Each block is E, bordered by the two triangles' stresses and a bound on their energy."""
        blocks = cp.Variable((self.size * self.height, 5, 5), symmetric=True)
        force = sum(
            own.T @ blocks[:, i, 3 + k] for k, maps in enumerate(self.strains(data)) for i, own in enumerate(maps)
        )
        constraints = [blocks >> 0, force == data["load"], *self._limits(blocks[:, :3, :3])]
        return convex_optimum(cp.Minimize(cp.sum(blocks[:, 3, 3] + blocks[:, 4, 4])), constraints)
