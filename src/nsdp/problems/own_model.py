"""A family made of any function that returns a problem."""

import contextlib
import functools
import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import cvxpy as cp

from nsdp.core.errors import InputError, unknown
from nsdp.core.parameters import at_least
from nsdp.core.user_code import described
from nsdp.model.problem import Problem
from nsdp.problems.family import Data, Family


@dataclass(frozen=True, kw_only=True)
class OwnModel(Family):
    """`source` is FILE.py:FUNCTION or MODULE:FUNCTION. The function gets `arguments`, and `seed` if it takes one."""

    name = "model"

    source: str | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    seed: int = at_least(0, 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        signature = inspect.signature(self._function)
        if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
            for name in self.arguments.keys() - signature.parameters.keys():
                raise unknown(f"argument of {self.source}", name, signature.parameters)
        try:
            signature.bind(**self._keywords)
        except TypeError as error:
            raise InputError(f"{self.source} is {error}; give it as +problem.arguments.NAME=VALUE") from None

    @functools.cached_property
    def _module(self) -> ModuleType:
        return _load(str(self.source).rpartition(":")[0])

    @functools.cached_property
    def _function(self) -> Callable[..., Any]:
        place, _, name = (self.source or "").rpartition(":")
        if not place or not name.isidentifier():
            raise InputError(f"source must be FILE.py:FUNCTION, such as mine.py:build, not {self.source!r}")
        functions = {key: value for key, value in vars(self._module).items() if callable(value)}
        if name not in functions:
            raise unknown(f"function in {place}", name, functions)
        return functions[name]

    @property
    def _keywords(self) -> dict[str, Any]:
        return self.arguments | ({"seed": self.seed} if self.uses_seed() else {})

    def uses_seed(self) -> bool:
        return "seed" in inspect.signature(self._function).parameters and "seed" not in self.arguments

    def input_files(self) -> list[Path]:
        source = getattr(self._module, "__file__", None)
        return [Path(source)] if source else []

    def build(self, data: Data) -> Problem:
        folder = getattr(self._module, "__nsdp_folder__", None)
        with contextlib.chdir(folder) if folder else contextlib.nullcontext():
            problem = self._function(**self._keywords)
        if not isinstance(problem, Problem | cp.Problem):
            raise InputError(
                f"{self.source} must return a CVXPY problem or an nsdp.Problem, not {type(problem).__name__}"
            )
        return problem if isinstance(problem, Problem) else Problem.from_cvxpy(problem)


def _load(place: str) -> ModuleType:
    path = Path(place).expanduser()
    if place.endswith(".py") and not path.is_file():
        raise InputError(f"{place}: file not found")
    folder = path.resolve().parent if place.endswith(".py") else Path.cwd()
    if str(folder) not in sys.path:  # so that it can import the modules beside it, as a script can
        sys.path.append(str(folder))
    try:
        return _run_file(path.resolve(), path.read_bytes()) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} cannot be imported: {described(error)}") from error


def _run_file(path: Path, code: bytes) -> ModuleType:
    """Once for each content. If its top level changes the working folder, that holds only while its function runs."""
    name = _module_name(path)
    if getattr(sys.modules.get(name), "__nsdp_code__", None) == code:
        return sys.modules[name]
    sys.modules[name] = module = ModuleType(name)
    module.__file__, module.__spec__ = str(path), importlib.util.spec_from_file_location(name, path)
    try:
        with contextlib.chdir(before := Path.cwd()):
            exec(compile(code, path, "exec"), vars(module))
            vars(module).update(__nsdp_code__=code, __nsdp_folder__=Path.cwd() if Path.cwd() != before else None)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _module_name(path: Path) -> str:
    """Its own if that leads to this file, so that another process can import its functions."""
    with contextlib.suppress(ValueError):
        if path.stem.isidentifier() and (spec := importlib.util.find_spec(path.stem)) and spec.origin == str(path):
            return path.stem
    return f"nsdp_model_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
