"""What a problem family is: parameters, the data that they give, and the problem built from the data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from nsdp.core.arrays import Array
from nsdp.core.errors import unknown
from nsdp.core.memory import refusing_overflow
from nsdp.core.parameters import Parameters, checked
from nsdp.model.problem import Problem
from nsdp.solving.result import Result, Status

Data = dict[str, Array]
FAMILIES: dict[str, type["Family"]] = {}


@dataclass(frozen=True, kw_only=True)
class Family(Parameters):
    """Subclass this, set `name` and write `build`. A field called `seed` receives a study's seeds."""

    name: ClassVar[str]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "name" in vars(cls):
            FAMILIES[cls.name] = cls

    def uses_seed(self) -> bool:
        """Whether runs with different seeds differ."""
        return "seed" in self.parameter_names()

    def input_files(self) -> list[Path]:
        """Files that count as read, although a study does not see Python open them: by a C library, for example."""
        return []

    def generate(self) -> Data:
        """Draw or read the instance's arrays. A study stores them once, for all algorithms."""
        return {}

    def build(self, data: Data) -> Problem:
        raise NotImplementedError

    def optimum(self, data: Data) -> float | None:
        """The optimal objective, where it can be found without this package's algorithms."""
        return None

    def solution(self, data: Data) -> Array | None:
        """The optimal x, where it is known exactly."""
        return None

    def assess(self, data: Data, result: Result) -> dict[str, Any]:
        """What a result means in the family's own terms, recomputed from its variables."""
        return {}

    def objection(self, data: Data, result: Result) -> str | None:
        """Why the result is no answer to hand to a user; None if it is one."""
        if result.status in (Status.solved, Status.solved_inaccurate, Status.fritz_john_point):
            return None
        return f"the solve ended as {result.status}"

    def write(self, data: Data, result: Result, folder: Path) -> list[Path]:
        """Write the answer in a form that the family's users can open."""
        return []


def from_to(low: int, high: int, default: int) -> Any:
    """A field for a size, whose limit is checked before anything is allocated."""
    return checked(default, lambda value: low <= value <= high, f"at least {low} and at most the limit of {high}")


def configure(name: str, **parameters: Any) -> Family:
    if not isinstance(name, str) or name not in FAMILIES:
        raise unknown("problem family", name, FAMILIES)
    return FAMILIES[name].create(**parameters)


def make(name: str, **parameters: Any) -> Problem:
    """An instance of the named family."""
    family = configure(name, **parameters)
    with refusing_overflow(f"this instance of {name}"):
        return family.build(family.generate())
