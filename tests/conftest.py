import gc
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from nsdp.cones import Cone
from nsdp.core.arrays import Sparse
from nsdp.model.base import Model
from nsdp.model.point import Iterate, Point

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # some tests use MLflow themselves
threadpool_limits(1)  # the tests run in parallel already
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a script's background job starts with it ignored
gc.set_threshold(50_000)  # as the command does


def pytest_collection_finish():
    gc.freeze()  # the libraries' objects live until the end


@pytest.fixture(scope="session")
def data():
    """The folder of public test data, which is not part of the project."""
    folder = Path(os.environ.get("NSDP_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public test data are absent; set NSDP_DATA to their folder")
    return folder.resolve()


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
        self.affine, self.last = not self.bend.any(), np.arange(len(c)) == len(c) - 1

    def values(self, x):
        step = x - self.start
        c = self.c + self.A @ step + self.last * (step @ self.bend @ step / 2)
        return self.f + (self.gradient + self.H @ step / 2) @ step, self.g + self.G @ step, c

    def derivatives(self, x):
        step = x - self.start
        return self.gradient + self.H @ step, Sparse(self.G), Sparse(self.A + np.outer(self.last, self.bend @ step))

    def hessian(self, x, y, z, weight=1.0):
        return Sparse(weight * self.H - (z @ self.last) * self.bend)


@pytest.fixture(scope="session")
def at():
    """Make an iterate of an `Expansion`. `written` changes f, g or c in the user's own expressions."""

    def iterate(x=(0.0,), y=0.0, z=0.0, written=None, facts=(), **parts):
        model = Expansion(x, **parts)
        vars(model).update(facts)
        if written is not None:
            model.as_written = Expansion(x, **parts | written).values
        return Iterate(Point(model, model.start), np.zeros(model.equalities) + y, np.zeros(model.cone.size) + z)

    return iterate
