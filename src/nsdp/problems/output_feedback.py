"""A gain u = F y, static or of a fixed order, for the user's plant or a random one that is stabilisable."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg

from nsdp.core.arrays import Array, finite_array
from nsdp.core.errors import InputError
from nsdp.core.parameters import at_least, between, one_of
from nsdp.formats.plants import MAX_SIGNALS, MAX_STATES, Plant, read_plant, to_plant
from nsdp.model.problem import Problem
from nsdp.problems.control.design import admissible_gains, design_problem, improved_gain
from nsdp.problems.control.dynamic import observers, with_controller_states
from nsdp.problems.control.kinds import KINDS, Matrices, random_plant
from nsdp.problems.control.loop import ClosedLoop
from nsdp.problems.control.size import require_designable
from nsdp.problems.control.start import stabilising_gain
from nsdp.problems.family import Data, Family, from_to
from nsdp.solving.result import Result


@dataclass(frozen=True, kw_only=True)
class OutputFeedback(Family):
    """`start="plain"` is F = 0, P = I; "stabilising" searches for a better one, and "planted" is the gain that comes
    with a random plant. `dt` says that the plant is sampled.
    """

    name = "output_feedback"

    cost: str = one_of("lq", "h2", "hinf")
    file: str | None = None
    plant: Any = None
    start: str = one_of("stabilising", "plain", "planted")
    regularisation: float = between(0, 0.1, 1e-5)
    size: int = from_to(1, MAX_STATES, 4)
    inputs: int = from_to(1, MAX_SIGNALS, 2)
    outputs: int = from_to(1, MAX_SIGNALS, 2)
    seed: int = at_least(0, 0)
    dt: float | None = at_least(0, None)
    order: int = from_to(0, MAX_STATES, 0)
    pattern: Any = None
    kind: str = one_of(*KINDS)

    def generate(self) -> Data:
        if self.file is not None and self.plant is not None:
            raise InputError("give either file or plant, not both")
        if self.file is not None:
            plant = read_plant(self.file)
        else:
            plant = to_plant(dict(zip("ABC", self._drawn())) if self.plant is None else self.plant)
        if self.dt is not None and plant.dt and not (self.dt and (plant.dt < 0 or np.isclose(plant.dt, self.dt))):
            raise InputError(f"dt is {self.dt:g}, but the plant's own sample time is {plant.dt:g}")
        data = plant._replace(dt=np.array(self.dt or plant.dt))._asdict()
        self._gains(*self._design(data))
        return data

    def _design(self, data: Data) -> tuple[Plant, str]:
        """The plant and the cost for which F is a static gain."""
        return with_controller_states(Plant(**data), self.order, self.cost)

    def _gains(self, plant: Plant, cost: str) -> tuple[Array, Array]:
        require_designable(plant, cost)
        if self.pattern is None:
            return admissible_gains(plant, cost)
        pattern, shape = finite_array(self.pattern, "pattern"), (plant.B.shape[1], len(plant.C))
        if np.atleast_2d(pattern).shape != shape and not (pattern.ndim == 1 and shape == (pattern.size, 1)):
            raise InputError(f"pattern has shape {pattern.shape}, but F has {shape}")
        return admissible_gains(plant, cost, pattern != 0)

    def _drawn(self) -> Matrices:
        if self.dt and self.kind != "random":
            raise InputError(f"a plant of the kind {self.kind} is not sampled, so it takes no dt")
        drawn = np.random.default_rng(self.seed), self.size, self.inputs, self.outputs
        return random_plant(*drawn, self.dt) if self.dt else KINDS[self.kind](*drawn)

    def _planted_gain(self, origin: Array, basis: Array) -> Array:
        """No search chooses it, so the design is the same in every release."""
        if self.file is not None or self.plant is not None:
            raise InputError("only a random plant has a planted start")
        gain = self._drawn()[3]
        if gain.shape != origin.shape or not np.allclose(basis @ (basis.T @ gain.ravel()), gain.ravel()):
            raise InputError("the planted gain does not have this order and pattern; use start=stabilising")
        return gain

    def build(self, data: Data) -> Problem:
        plant, cost = self._design(data)
        gains, guesses = self._gains(plant, cost), list(observers(Plant(**data), self.order)) if self.order else []
        if self.start == "planted":
            return design_problem(plant, cost, gains, self._planted_gain(*gains), self.regularisation)
        gain = None if self.start == "plain" else stabilising_gain(plant, *gains, guesses)
        if gain is not None and cost != "lq":
            (origin, basis), shape = gains, gain.shape
            admissible = (origin + (basis @ (basis.T @ (guess - origin).ravel())).reshape(shape) for guess in guesses)
            gain = min([gain, *admissible], key=lambda own: ClosedLoop(plant, own).cost(cost))
            gain = improved_gain(plant, cost, gains, gain, self.regularisation)
        problem = design_problem(plant, cost, gains, gain, self.regularisation)
        # A controller whose states do nothing is a stationary point, so one start is too few.
        return Problem.from_model(problem.model.changed(start_is_ours=bool(self.order) and self.start != "plain"))

    def optimum(self, data: Data) -> float | None:
        """Riccati's equation gives that of a static LQ design in which every state is measured."""
        plant = Plant(**data)
        if self.cost != "lq" or self.order or self.pattern is not None or np.linalg.matrix_rank(plant.C) < len(plant.A):
            return None
        riccati = scipy.linalg.solve_discrete_are if plant.dt else scipy.linalg.solve_continuous_are
        try:
            return float(np.trace(riccati(plant.A, plant.B, np.eye(len(plant.A)), np.eye(plant.B.shape[1]))))
        except (np.linalg.LinAlgError, ValueError):  # no gain stabilises it
            return None

    def assess(self, data: Data, result: Result) -> dict[str, Any]:
        plant, cost = self._design(data)
        loop = ClosedLoop(plant, result.variables["F"])
        poles = " ".join(format(pole if pole.imag else pole.real, ".5g") for pole in loop.poles)
        margin = {"spectral_radius": float(np.exp(loop.abscissa))} if loop.sampled else {"abscissa": loop.abscissa}
        return {"stable": loop.stable, "true_cost": loop.cost(cost), **margin, "poles": poles}

    def objection(self, data: Data, result: Result) -> str | None:
        """The gain is judged by its closed loop, whatever the status."""
        plant, cost = self._design(data)
        with np.errstate(all="ignore"):
            loop = ClosedLoop(plant, result.variables["F"])
            if not np.isfinite(loop.A).all():
                fault = "is not finite"
            elif not loop.stable:
                worst = f"modulus {np.exp(loop.abscissa):.6g}" if loop.sampled else f"real part {loop.abscissa:.3g}"
                fault = f"does not stabilise the plant (a pole has the {worst})"
            elif not 0 <= loop.cost(cost) < np.inf:
                fault = f"has no finite {self.cost} cost"
            else:
                return None
        return f"the gain {fault}; the solve ended as {result.status}"

    def write(self, data: Data, result: Result, folder: Path) -> list[Path]:
        np.savetxt(folder / "gain.csv", result.variables["F"], fmt="%.17g", delimiter=",")
        return [folder / "gain.csv"]
