"""Random plants that some gain is known to stabilise, of a few kinds.

The kinds other than "random" are among those of Leibfritz, "COMPleib: COnstrained Matrix-optimization Problem library".
The models and their data are ours. Each function takes the numbers of states, inputs and outputs, and returns A, B, C
and that gain.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from nsdp.core.arrays import Array
from nsdp.core.errors import InputError

Random = np.random.Generator
Matrices = tuple[Array, Array, Array, Array]


def random_plant(random: Random, n: int, inputs: int, outputs: int, dt: float | None = None) -> Matrices:
    closed = _stable(random.standard_normal((n, n)))
    closed = scipy.linalg.expm(dt * closed) if dt else closed
    B, C = random.standard_normal((n, inputs)), random.standard_normal((outputs, n))
    return _opened(closed, B, C, random.standard_normal((inputs, outputs)))


def stiff(random: Random, n: int, inputs: int, outputs: int) -> Matrices:
    """Time constants over three decades, as in an aircraft with its actuators, or a jet engine."""
    rates, spin = np.geomspace(0.05, 50, n), random.standard_normal((n, n)) / np.sqrt(n)
    closed = rates[:, None] * (spin - spin.T - np.eye(n))
    B, C = np.sqrt(rates)[:, None] * random.standard_normal((n, inputs)), random.standard_normal((outputs, n))
    return _opened(closed, B, C, random.standard_normal((inputs, outputs)) / np.sqrt(n))


def decentralised(random: Random, n: int, inputs: int, outputs: int) -> Matrices:
    """Coupled subsystems, each with one input and one output. A diagonal gain stabilises them."""
    _require(inputs == outputs <= n, "as many inputs as outputs, and no more than states")
    owned = np.arange(n)[:, None] * inputs // n == np.arange(inputs)
    closed = _stable(random.standard_normal((n, n)) * np.where(owned @ owned.T, 1, 0.2))
    B, C = owned * random.standard_normal(owned.shape), owned.T * random.standard_normal(owned.T.shape)
    return _opened(closed, B, C, np.diag(random.uniform(1, 2, inputs)))


def heat_flow(random: Random, n: int, inputs: int, outputs: int) -> Matrices:
    """An insulated plate with a drift and a source of heat. The first sensors sit at the coolers."""
    _require(inputs <= outputs <= n, "inputs ≤ outputs ≤ size")
    places = np.column_stack(np.divmod(np.arange(n), np.ceil(np.sqrt(n))))
    links = np.triu(np.abs(places[:, None] - places).sum(axis=2) == 1) * random.uniform(0.5, 1.5, (n, n)) * n / 4
    laplacian, nodes = np.diag((links + links.T).sum(axis=1)) - links - links.T, random.permutation(n)
    B, C, F = np.eye(n)[:, nodes[:inputs]], np.eye(n)[nodes[:outputs]], -n * np.eye(inputs, outputs)
    source = np.linalg.eigvalsh(laplacian - B @ F @ C)[0] / 2  # half of what that gain can cool
    return source * np.eye(n) - laplacian + 0.1 * (links - links.T), B, C, F


def beam(random: Random, n: int, inputs: int, outputs: int) -> Matrices:
    """The first modes of a lightly damped Euler–Bernoulli beam on two supports, with forces and sensors of velocity."""
    _require(n % 2 == 0, "an even size")
    modes = np.arange(1, n // 2 + 1)
    frequencies = np.diag(modes**2.0)
    forced, sensed = (np.sin(np.pi * np.outer(modes, random.uniform(0.1, 0.9, own))) for own in (inputs, outputs))
    A = np.block([[0 * frequencies, frequencies], [-frequencies, -0.02 * frequencies]])
    return A, np.vstack([0 * forced, forced]), np.vstack([0 * sensed, sensed]).T, np.zeros((inputs, outputs))


def masses(random: Random, n: int, inputs: int, outputs: int) -> Matrices:
    """An undamped chain of springs with sensors of position. Only a controller of order 1 or more stabilises it."""
    _require(n % 2 == 0 and max(inputs, outputs) <= n // 2, "an even size, with a mass for each input and output")
    unit = np.eye(n // 2)
    stretch = unit - np.eye(n // 2, k=-1)
    stiffness = stretch.T * random.uniform(0.5, 2, n // 2) @ stretch
    A = np.block([[0 * unit, unit], [-stiffness, 0 * unit]])
    lead = np.zeros((inputs + 1, outputs + 1))  # u = −s / (s + 1) y at the free end, which acts as a damper
    lead[np.ix_([0, -1], [0, -1])] = [[-1, 1], [1, -1]]
    return A, np.vstack([0 * unit, unit])[:, ::-1][:, :inputs], np.hstack([unit, 0 * unit])[::-1][:outputs], lead


def _stable(A: Array) -> Array:
    return A - (np.linalg.eigvals(A).real.max() + 0.3) * np.eye(len(A))


def _opened(closed: Array, B: Array, C: Array, F: Array) -> Matrices:
    """The loop without its feedback, whose sign is the one that leaves it less stable."""
    F = max(F, -F, key=lambda gain: np.linalg.eigvals(closed - B @ gain @ C).real.max())
    return closed - B @ F @ C, B, C, F


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise InputError(f"this kind of plant needs {what}")


KINDS: dict[str, Callable[[Random, int, int, int], Matrices]] = {
    "random": random_plant,
    **{kind.__name__: kind for kind in (stiff, decentralised, heat_flow, beam, masses)},
}
