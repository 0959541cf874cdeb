"""A static gain u = F y for a plant from a file, or for a random one that is known to be stabilisable."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nsdp.core.errors import InputError
from nsdp.core.parameters import at_least, between, one_of
from nsdp.formats.plants import MAX_SIGNALS, MAX_STATES, Plant, read_plant, to_plant
from nsdp.model.problem import Problem
from nsdp.problems.control.design import admissible_gains, design_problem, gain_origin
from nsdp.problems.control.loop import ClosedLoop
from nsdp.problems.control.size import require_designable
from nsdp.problems.control.start import stabilising_gain
from nsdp.problems.family import Data, Family, from_to
from nsdp.solving.result import Result


@dataclass(frozen=True, kw_only=True)
class OutputFeedback(Family):
    """`start="plain"` is F = 0, P = I; "stabilising" searches for a better one. `plant` maps names to matrices."""

    name = "output_feedback"

    cost: str = one_of("lq", "h2", "hinf")
    file: str | None = None
    plant: Any = None
    start: str = one_of("stabilising", "plain")
    regularisation: float = between(0, 0.1, 1e-5)
    size: int = from_to(1, MAX_STATES, 4)
    inputs: int = from_to(1, MAX_SIGNALS, 2)
    outputs: int = from_to(1, MAX_SIGNALS, 2)
    seed: int = at_least(0, 0)

    def generate(self) -> Data:
        if self.file is not None and self.plant is not None:
            raise InputError("give either file or plant, not both")
        if self.file is not None:
            plant = read_plant(self.file)
        else:
            plant = self._random_plant() if self.plant is None else to_plant(self.plant)
        require_designable(plant, self.cost)
        gain_origin(plant, self.cost)
        return plant._asdict()

    def _random_plant(self) -> Plant:
        """A stable closed loop, opened by taking a random gain out of it."""
        random, n = np.random.default_rng(self.seed), self.size
        closed = random.standard_normal((n, n))
        closed -= (np.linalg.eigvals(closed).real.max() + 0.3) * np.eye(n)
        B, C = random.standard_normal((n, self.inputs)), random.standard_normal((self.outputs, n))
        feedback = B @ random.standard_normal((self.inputs, self.outputs)) @ C
        A = max(closed - feedback, closed + feedback, key=lambda matrix: np.linalg.eigvals(matrix).real.max())
        return to_plant({"A": A, "B": B, "C": C})

    def build(self, data: Data) -> Problem:
        plant = Plant(**data)
        require_designable(plant, self.cost)
        gains = admissible_gains(plant, self.cost)
        gain = None if self.start == "plain" else stabilising_gain(plant, *gains)
        return design_problem(plant, self.cost, gains, gain, self.regularisation)

    def assess(self, data: Data, result: Result) -> dict[str, Any]:
        loop = ClosedLoop(Plant(**data), result.variables["F"])
        poles = " ".join(format(pole if pole.imag else pole.real, ".5g") for pole in loop.poles)
        return {
            "stable": loop.stable,
            "true_cost": loop.cost(self.cost),
            "abscissa": loop.abscissa,
            "poles": poles,
        }

    def objection(self, data: Data, result: Result) -> str | None:
        """The gain is judged by its closed loop, whatever the status."""
        F = result.variables["F"]
        with np.errstate(all="ignore"):
            loop = ClosedLoop(Plant(**data), F)
            if not np.isfinite(loop.A).all():
                fault = "is not finite"
            elif not loop.stable:
                fault = f"does not stabilise the plant (a pole has the real part {loop.abscissa:.3g})"
            elif not 0 <= loop.cost(self.cost) < np.inf:
                fault = f"has no finite {self.cost} cost"
            else:
                return None
        return f"the gain {fault}; the solve ended as {result.status}"

    def write(self, data: Data, result: Result, folder: Path) -> list[Path]:
        np.savetxt(folder / "gain.csv", result.variables["F"], fmt="%.17g", delimiter=",")
        return [folder / "gain.csv"]
