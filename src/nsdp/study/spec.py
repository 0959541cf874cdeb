"""A run's resolved settings, and the keys that tell whether its result already exists."""

import dataclasses
import functools
import hashlib
import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nsdp
from nsdp.algorithms import driver
from nsdp.algorithms.base import Algorithm
from nsdp.core.errors import InputError
from nsdp.core.files import write_text
from nsdp.problems import family as families

_INSTANCE_CODE = ("problems", "formats")
_SOLVER_CODE = (*_INSTANCE_CODE, "core", "cones", "model", "subproblems", "algorithms")
_RUN_CODE = ("analysis/regularity.py", "analysis/distance.py", "study/run.py")


@dataclass(frozen=True)
class Spec:
    """`algorithm`, `problem` and `start` hold a `name` and every parameter. Labels are the config files' names."""

    experiment: str
    algorithm_label: str
    algorithm: dict[str, Any]
    problem_label: str
    problem: dict[str, Any]
    seed: int = 0
    time_limit: float | None = None
    start: dict[str, Any] | None = None
    start_residual: float | None = None
    analyse: bool = False
    overrides: str = ""  # what sets this run apart in its sweep, for its name

    def method(self) -> Algorithm:
        return _algorithm(self.algorithm)

    def start_method(self) -> Algorithm | None:
        return None if self.start is None else _algorithm(self.start)

    def family(self) -> families.Family:
        parameters = dict(self.problem)
        name = parameters.pop("name")
        if name in families.FAMILIES and "seed" in families.FAMILIES[name].parameter_names():
            parameters["seed"] = self.seed
        return families.configure(name, **parameters)

    def validate(self) -> None:
        for part, build in (
            ("algorithm", self.method),
            ("start", self.start_method),
            ("problem", self.family),
        ):
            try:
                build()
            except InputError as error:
                raise InputError(f"{part}: {error}") from None
        if self.time_limit is not None and not self.time_limit >= 0:
            raise InputError(f"time_limit must be at least 0, not {self.time_limit}")
        if (self.start is None) != (self.start_residual is None) or not (self.start_residual or 1) > 0:
            raise InputError("a start algorithm and a positive start_residual must be given together")

    @property
    def name(self) -> str:
        """The overrides come first, since MLflow's tables cut a long name short."""
        return f"{self.overrides} {self.algorithm_label} {self.problem_label}".strip()

    @functools.cached_property
    def instance_key(self) -> str:
        family, file = self.family(), self.problem.get("file")
        content = _file_digest(Path(file).expanduser()) if file else ""
        key = digest(dataclasses.asdict(family), content, _code_digest(_INSTANCE_CODE), _class_digest(family))
        return f"{family.name}-{key}"

    @functools.cached_property
    def key(self) -> str:
        """Changes with anything that could change the result: settings, the input file, and the code."""
        settings = dataclasses.asdict(self) | {"overrides": ""}
        methods = [_class_digest(method) for method in (self.method(), self.start_method()) if method]
        key = digest(settings, self.instance_key, _code_digest(_SOLVER_CODE + _RUN_CODE), methods)
        return f"{self.problem_label}-{key}"


def _algorithm(settings: dict[str, Any]) -> Algorithm:
    parameters = dict(settings)
    return driver.configure(parameters.pop("name"), **parameters)


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


@functools.cache
def _file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""  # its reader will say what is wrong


@functools.cache
def _code_digest(parts: tuple[str, ...]) -> str:
    paths = [Path(nsdp.__file__).parent / part for part in parts]
    return digest([_file_digest(file) for path in paths for file in sorted(path.rglob("*.py")) or [path]])


def _class_digest(instance: object) -> str:
    return _file_digest(Path(sys.modules[type(instance).__module__].__file__ or ""))


def write_specs(path: Path, specs: Iterable[Spec]) -> None:
    """One line per run. The key makes the file, and so DVC, notice a change of code or input."""
    write_text(path, "".join(json.dumps({"key": s.key, "spec": dataclasses.asdict(s)}) + "\n" for s in specs))


def read_specs(path: Path) -> dict[str, Spec]:
    lines = map(json.loads, path.read_text(encoding="utf-8").splitlines())
    return {line["key"]: Spec(**line["spec"]) for line in lines}
