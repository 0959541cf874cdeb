"""A run's resolved settings, and the keys that tell whether its result already exists."""

import dataclasses
import functools
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nsdp
from nsdp.core.errors import InputError
from nsdp.core.files import write_text
from nsdp.problems import family as families
from nsdp.solving import driver
from nsdp.solving.algorithm import Algorithm
from nsdp.study.config.digests import content_digest, digest
from nsdp.study.config.plugins import is_built_in, source_digest

_INSTANCE_CODE = ("problems", "formats")
_SOLVER_CODE = (*_INSTANCE_CODE, "core", "cones", "model", "linalg", "subproblems", "solving", "algorithms")
_RUN_CODE = ("study/runs/run.py", "study/runs/checks.py")
OPTIONS = ("start_residual", "start_perturbed", "analyse", "local_order", "neighbourhood")
_GIVEN_DATA = ("file", "matrix", "plant")  # with one of these set, a built-in family draws nothing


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
    start_perturbed: bool = False
    local_order: bool = False
    neighbourhood: bool = False
    sweep: str = ""  # the overrides of the sweep that first asked for it
    labels: dict[str, Any] = dataclasses.field(default_factory=dict)  # those of `track`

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
        if self.start_perturbed and self.start is None:
            raise InputError("start_perturbed needs a start algorithm and a start_residual")

    @property
    def name(self) -> str:
        """The overrides come first, since MLflow's tables cut a long name short."""
        return f"{self.overrides} {self.algorithm_label} {self.problem_label}".strip()

    @property
    def is_random(self) -> bool:
        """Whether the seed can matter to the instance."""
        family = self.family()
        given = is_built_in(type(family)) and any(self.problem.get(name) is not None for name in _GIVEN_DATA)
        return family.uses_seed() and not given

    @property
    def direction_seed(self) -> int:
        """For the directions of perturbed starts. A seed that the family ignores is no part of the run's identity."""
        return self.seed if self.is_random else 0

    @functools.cached_property
    def instance_key(self) -> str:
        kind = type(self.family())
        settings = _fingerprint(kind, self.problem)
        if (file := self._file) and (content := content_digest(file)):
            # Our readers go by content and suffix. A plugin may make something of the name too.
            name = Path(file.name.lower().removesuffix(".gz")).suffix if is_built_in(kind) else _plain_path(file)
            settings["file"] = [name, content]
        if files := self.family().input_files():
            settings["files"] = [content_digest(file) for file in files]
        seed = self.seed if self.is_random else None
        return f"{kind.name}-{digest(settings, seed, _code_digest(_INSTANCE_CODE))}"

    @functools.cached_property
    def identity(self) -> str:
        """Changes with anything that could change the result, and with nothing else: settings, data and code."""
        methods = [_fingerprint(type(_algorithm(method)), method) for method in (self.algorithm, self.start) if method]
        settings = [self.time_limit, *(getattr(self, name) for name in OPTIONS)]
        analysed = self.analyse or self.start_perturbed or self.local_order or self.neighbourhood
        code = _SOLVER_CODE + _RUN_CODE + (("analysis",) if analysed else ())
        return digest(methods, settings, self.instance_key, _code_digest(code))

    @functools.cached_property
    def key(self) -> str:
        """The run folder's name: the identity, and the names under which tables and MLflow show the run."""
        file_name = self._file.resolve().name if self._file else None
        names = digest(self.experiment, self.algorithm_label, self.problem_label, file_name)
        return f"{self.problem_label.replace('/', '-')}-{self.identity}-{names[:8]}"

    @property
    def _file(self) -> Path | None:
        file = self.problem.get("file")
        return Path(os.path.expanduser(file)) if file and isinstance(file, str) else None


def identity_in(key: str) -> str:
    return key.rpartition("-")[0].rpartition("-")[2]


def _algorithm(settings: dict[str, Any]) -> Algorithm:
    parameters = dict(settings)
    return driver.configure(parameters.pop("name"), **parameters)


def _fingerprint(kind: type, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings and, for a plugin, its source and the files that they name."""
    if is_built_in(kind):
        return dict(settings)
    return _with_contents(settings) | {"name": [settings["name"], source_digest(kind)]}


def _with_contents(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_contents(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_contents(item) for item in value]
    if isinstance(value, str) and os.path.isfile(path := os.path.expanduser(value)):
        return [_plain_path(Path(path)), content_digest(Path(path))]
    return value


def _plain_path(path: Path) -> str:
    """One spelling for each file, which for those inside the study survives its move."""
    path = path.resolve()
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


@functools.cache
def _code_digest(parts: tuple[str, ...]) -> str:
    paths = [Path(nsdp.__file__).parent / part for part in parts]
    return digest([content_digest(file) for path in paths for file in sorted(path.rglob("*.py")) or [path]])


def write_specs(path: Path, specs: Iterable[Spec]) -> None:
    """One line per run. The key makes the file, and so DVC, notice a change of code or input."""
    lines = ({"key": s.key, "identity": s.identity, "spec": dataclasses.asdict(s)} for s in specs)
    write_text(path, "".join(json.dumps(line) + "\n" for line in lines))


def read_specs(path: Path, to_solve: bool = False) -> dict[str, Spec]:
    """Runs that are `to_solve` must still be what was planned, or a result would be stored under a false key."""
    specs = {}
    for line in map(json.loads, path.read_text(encoding="utf-8").splitlines()):
        specs[line["key"]] = spec = Spec(**line["spec"])
        if to_solve and line.get("identity", spec.identity) != spec.identity:
            raise InputError(
                f"the input or code of {spec.name} changed after it was planned; "
                "repeat the sweep, or in a study run `nsdp stage plan`"
            )
    return specs
