"""Iterates whose figures can be worked out by hand."""

import numpy as np

from nsdp.cones import Cone
from nsdp.core.arrays import Sparse
from nsdp.model.base import Model
from nsdp.model.point import Iterate, Point
from nsdp.model.structure import Structure


class Expansion(Model):
    """A model that is given by its values and derivatives at one point x.

    `H` is the objective's Hessian, and `bend` that of the last inequality.
    """

    def __init__(self, x, f=0.0, gradient=0.0, H=0.0, g=(), G=(), c=(), A=(), bend=0.0, orders=()):
        n, cone = len(x), Cone(len(c) - sum(order * (order + 1) // 2 for order in orders), orders)
        super().__init__(np.array(x, float), len(g), cone)
        self.f, self.gradient, self.g, self.c = f, np.zeros(n) + gradient, np.array(g, float), np.array(c, float)
        self.G, self.A = np.reshape(G, (len(g), n)).astype(float), np.reshape(A, (len(c), n)).astype(float)
        self.H, self.bend = np.zeros((n, n)) + H, np.zeros((n, n)) + bend
        self.structure, self.last = Structure(affine=not self.bend.any()), np.arange(len(c)) == len(c) - 1

    def values(self, x):
        step = x - self.start
        c = self.c + self.A @ step + self.last * (step @ self.bend @ step / 2)
        return self.f + (self.gradient + self.H @ step / 2) @ step, self.g + self.G @ step, c

    def derivatives(self, x):
        step = x - self.start
        return self.gradient + self.H @ step, Sparse(self.G), Sparse(self.A + np.outer(self.last, self.bend @ step))

    def hessian(self, x, y, z, weight=1.0):
        return Sparse(weight * self.H - (z @ self.last) * self.bend)


def at(x=(0.0,), y=0.0, z=0.0, written=None, facts=(), **parts):
    """An iterate of an `Expansion`. `written` changes f, g or c in the user's own expressions."""
    facts = dict(facts)
    uncertainty = facts.pop("gradient_uncertainty", lambda x, y, z: {})
    model = Expansion(x, **parts).changed(**facts)
    model.gradient_uncertainty = uncertainty
    if written is not None:
        model = model.changed(as_written=Expansion(x, **parts | written).values)
    return Iterate(Point(model, model.start), np.zeros(model.equalities) + y, np.zeros(model.cone.size) + z)
