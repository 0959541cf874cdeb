"""A run's resolved settings, and the key under which its results are stored.

The key covers the settings, nsdp's code and a built-in family's data. The user's own files are known only once the run
has opened them, so one key can have several versions: see `runs/sources.py`.
"""

import dataclasses
import functools
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsdp.core.errors import InputError
from nsdp.core.files import write_text
from nsdp.precise.models import require_digits
from nsdp.problems import family as families
from nsdp.problems.own_model import OwnModel
from nsdp.solving import driver
from nsdp.solving.algorithm import Algorithm
from nsdp.solving.in_digits import require_method
from nsdp.study.config.digests import ABSENT, Files, code_digest, digest, digests_of, plain_name
from nsdp.study.config.plugins import is_built_in

OPTIONS = ("start_residual", "start_perturbed", "analyse", "local_order", "neighbourhood", "digits", "cpu_limit")
SEED_STRIDE = 1000  # `seed=k` on a set, and `seed_offset: k`, add k times this to seeds that are far smaller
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
    labels: dict[str, Any] = dataclasses.field(default_factory=dict)  # those of `track`, or the set
    digits: int | None = None
    cpu_limit: float | None = None

    def method(self) -> Algorithm:
        return _algorithm(self.algorithm)

    def start_method(self) -> Algorithm | None:
        return None if self.start is None else _algorithm(self.start)

    def family(self) -> families.Family:
        return self._family

    @functools.cached_property
    def _family(self) -> families.Family:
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
        for name, seconds in (("time_limit", self.time_limit), ("cpu_limit", self.cpu_limit)):
            if seconds is not None and not seconds >= 0:
                raise InputError(f"{name} must be at least 0, not {seconds}")
        if (self.start is None) != (self.start_residual is None) or not (self.start_residual or 1) > 0:
            raise InputError("a start algorithm and a positive start_residual must be given together")
        if self.digits is not None:
            require_digits(self.digits)
            require_method(self.method())
        if self.start_perturbed and self.start is None:
            raise InputError("start_perturbed needs a start algorithm and a start_residual")

    @property
    def name(self) -> str:
        return f"{self.algorithm_label} {self.problem_label} {self.overrides}".strip()

    def departures(self) -> list[str]:
        """Such as "sigma0=0.01": the settings that are not at their defaults, and which the name does not show."""
        values: dict[str, Any] = {"seed": self.direction_seed or None, "time_limit": self.time_limit}
        values |= {name: getattr(self, name) or None for name in OPTIONS}
        for own in filter(None, (self.start_method(), self.method(), self.family())):
            changed = (f for f in dataclasses.fields(own) if f.name != "seed" or isinstance(own, Algorithm))
            values |= {f.name: getattr(own, f.name) for f in changed if getattr(own, f.name) != f.default}
        shown = {word.partition("=")[0] for word in self.overrides.split()} | {"source"}
        plain = {name: value for name, value in values.items() if isinstance(value, str | int | float)}
        return [f"{name}={os.path.basename(str(value))}" for name, value in plain.items() if name not in shown]

    @property
    def is_users_problem(self) -> bool:
        """Whether the user's own code states the problem."""
        return isinstance(self.family(), OwnModel) or not is_built_in(type(self.family()))

    @property
    def is_random(self) -> bool:
        """Whether the seed can matter to the instance."""
        family = self.family()
        given = is_built_in(type(family)) and any(self.problem.get(name) is not None for name in _GIVEN_DATA)
        return family.uses_seed() and not given

    @property
    def direction_seed(self) -> int:
        """For random directions. Of a seed that the family ignores, only a study's offset counts."""
        if self.is_random:
            return self.seed
        draws_directions = self.start_perturbed or self.local_order or self.neighbourhood
        return self.seed - self.seed % SEED_STRIDE if draws_directions else 0

    @functools.cached_property
    def data_files(self) -> Files:
        """A built-in family's input files. Our readers go by content, so that is part of the key."""
        if self.is_users_problem:
            return {}
        return digests_of(map(plain_name, filter(None, [self._file, *self.family().input_files()])))

    def named_files(self) -> dict[str, list[str]]:
        """By part, the user's files that the settings name. They count even if Python never sees them opened."""
        files: dict[str, list[Any]] = {"problem": [], "algorithm": []}
        if self.is_users_problem:
            files["problem"] += [*self.family().input_files(), *_files_among(self.problem), _source(self.family())]
        for settings in filter(None, (self.algorithm, self.start)):
            if source := _source(_algorithm(settings)):
                files["algorithm"] += [source, *_files_among(settings)]
        return {part: [plain_name(file) for file in own if file] for part, own in files.items()}

    @functools.cached_property
    def instance_key(self) -> str:
        settings = _with_plain_paths(self.problem) if self.is_users_problem else dict(self.problem)
        if self._file and self.data_files.get(plain_name(self._file), ABSENT) != ABSENT:
            settings["file"] = Path(self._file.name.lower().removesuffix(".gz")).suffix
        seed = self.seed if self.is_random else None
        return f"{self.family().name}-{digest(settings, [*self.data_files.values()], seed, code_digest('instances'))}"

    @functools.cached_property
    def identity(self) -> str:
        """Changes with any setting, data file or code of nsdp that could change the result, and with nothing else."""
        settings = [self.algorithm, self.start, self.time_limit, *(getattr(self, name) for name in OPTIONS)]
        analysed = self.analyse or self.start_perturbed or self.local_order or self.neighbourhood
        settings.append(self.direction_seed)
        return digest(settings, self.instance_key, code_digest("solver"), analysed and code_digest("analysis"))

    def require_identity(self, planned: str) -> None:
        if self.identity != planned:
            raise InputError(
                f"the input or code of {self.name} changed after it was planned; "
                "repeat the sweep, or in a study run `nsdp stage plan`"
            )

    @functools.cached_property
    def key(self) -> str:
        """How the run folder's name begins: the identity, and the names under which tables and MLflow show the run."""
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


def _source(own: object) -> str | None:
    """The file that defines a plugin's class."""
    return None if is_built_in(type(own)) else getattr(sys.modules.get(type(own).__module__), "__file__", None)


def _names_a_file(value: Any) -> bool:
    return isinstance(value, str) and os.path.isfile(os.path.expanduser(value))


def _files_among(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _files_among(item)
    elif _names_a_file(value):
        yield value


def _with_plain_paths(value: Any) -> Any:
    """One spelling for each file that the settings name."""
    if isinstance(value, dict):
        return {name: _with_plain_paths(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_plain_paths(item) for item in value]
    return plain_name(value) if _names_a_file(value) else value


def write_specs(path: Path, specs: Iterable[Spec], edits: Mapping[str, Files] | None = None) -> None:
    """One line per run. Its key and its `edits` make the file, and so DVC, notice a change of code or input."""
    lines = (
        {"key": s.key, "identity": s.identity, "spec": dataclasses.asdict(s), "edits": (edits or {}).get(s.key, {})}
        for s in specs
    )
    write_text(path, "".join(json.dumps(line) + "\n" for line in lines))


def read_specs(path: Path, to_solve: bool = False) -> dict[str, Spec]:
    """Runs that are `to_solve` must still be what was planned, or a result would be stored under a false key."""
    specs = {}
    for line in map(json.loads, path.read_text(encoding="utf-8").splitlines()):
        specs[line["key"]] = spec = Spec(**line["spec"])
        if to_solve:
            spec.require_identity(line.get("identity", spec.identity))
    return specs
