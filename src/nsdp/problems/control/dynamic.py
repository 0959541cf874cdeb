"""A controller with states of its own, as a static gain [[Dk, Ck], [Bk, Ak]] of a larger plant."""

import contextlib
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from nsdp.core.arrays import Array
from nsdp.formats.plants import Plant, to_plant
from nsdp.problems.control.loop import lyapunov
from nsdp.problems.control.start import state_feedback


def with_controller_states(plant: Plant, order: int, cost: str) -> tuple[Plant, str]:
    """The larger plant, and its cost. The LQ cost leaves out the controller's states, which makes it an H2 cost."""
    if not order:
        return plant, cost
    if cost == "lq":
        plant, cost = to_plant({"A": plant.A, "B": plant.B, "C": plant.C})._replace(dt=plant.dt), "h2"
    unit, below, beside = np.eye(order), ((0, order), (0, 0)), ((0, 0), (0, order))
    larger = plant._replace(
        A=scipy.linalg.block_diag(plant.A, 0 * unit),
        B=scipy.linalg.block_diag(plant.B, unit),
        C=scipy.linalg.block_diag(plant.C, unit),
        B1=np.pad(plant.B1, below),
        C1=np.pad(plant.C1, beside),
        D12=np.pad(plant.D12, beside),
        D21=np.pad(plant.D21, below),
    )
    return larger, cost


def observers(plant: Plant, order: int) -> Iterator[Array]:
    """The Riccati observer and state feedback, if they exist, cut down to the state's liveliest directions."""
    (A, B, C), sampled = plant[:3], bool(plant.dt)
    with contextlib.suppress(np.linalg.LinAlgError, ValueError):
        K, L = state_feedback(A, B, sampled), -state_feedback(A.T, C.T, sampled).T
        kept = np.linalg.eigh(lyapunov((A + B @ K).T, L @ L.T, sampled))[1][:, ::-1][:, :order]
        kept = np.pad(kept, ((0, 0), (0, order - kept.shape[1])))
        spare = (np.eye(order) - kept.T @ kept) * (0 if sampled else -1)  # states beyond the plant's order just decay
        Ak = kept.T @ (A + B @ K - L @ C) @ kept + spare
        yield np.block([[np.zeros((B.shape[1], len(C))), K @ kept], [kept.T @ L, Ak]])
