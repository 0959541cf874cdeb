"""The memory that stating a design takes, known from the plant alone."""

import numpy as np

from nsdp.core.memory import require_memory
from nsdp.formats.plants import Plant

# Peak bytes, measured on dense plants.
_PER_PAIR_OF_GAINS = 40  # the basis of the admissible gains is dense
_PER_LYAPUNOV_COEFFICIENT = 170  # of P A, P B and P B1
_PER_CHANNEL_COEFFICIENT = 240  # of B F D21, D12 F C and D12 F D21


def require_designable(plant: Plant, cost: str) -> None:
    (states, inputs), outputs = plant.B.shape, len(plant.C)
    columns, channels = states + inputs, 0
    if cost != "lq":
        columns += plant.B1.shape[1]
        controlled, noisy = int(np.count_nonzero(plant.D12)), int(np.count_nonzero(plant.D21))
        channels = plant.B.size * noisy + controlled * plant.C.size + controlled * noisy * (cost == "hinf")
    size = (
        _PER_PAIR_OF_GAINS * (inputs * outputs) ** 2
        + _PER_LYAPUNOV_COEFFICIENT * states**2 * columns
        + _PER_CHANNEL_COEFFICIENT * channels
    )
    require_memory(size, f"the {cost} design for {states} states, {inputs} inputs and {outputs} outputs")
