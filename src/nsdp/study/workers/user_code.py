"""Loading a run's model and plugins in a worker, so that the run really opens every file that it depends on.

Python imports a module once, and a function may cache what it reads. A second run in the same worker would then use
files without opening them, and see whatever the first had left behind. So the user's modules are dropped between runs.
"""

import importlib
import os
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from nsdp.core.user_code import is_installed
from nsdp.problems.family import FAMILIES
from nsdp.solving.algorithm import ALGORITHMS
from nsdp.study.config import plugins
from nsdp.study.config.digests import digests_of
from nsdp.study.config.spec import Spec
from nsdp.study.workers.audit import recording
from nsdp.study.workers.journal import Journal

_REGISTRIES: tuple[dict[str, Any], ...] = (FAMILIES, ALGORITHMS)


@dataclass
class _State:
    module_path: list[str] = field(default_factory=list)
    kept: set[str] = field(default_factory=set)  # the names of the modules that are not the user's


_state = _State()


class _Deferred:
    """Stands in a registry for a forgotten class, and imports it again when a run asks for it by name."""

    def __init__(self, registry: dict[str, Any], name: str, module: str) -> None:
        self._registry, self._name, self._module = registry, name, module

    def __getattr__(self, attribute: str) -> Any:
        plugins.import_again(self._module)
        if self._registry[self._name] is self:
            raise ImportError(f"{self._module} no longer defines {self._name}")
        return getattr(self._registry[self._name], attribute)


def begin_afresh(module_path: list[str]) -> None:
    """Import all the plugins, to learn which file defines what. One that fails matters only to its own runs."""
    _state.kept = _state.kept or set(sys.modules)
    _state.module_path = module_path
    _forget()
    for registry in _REGISTRIES:
        for name in [name for name, kind in registry.items() if isinstance(kind, _Deferred)]:
            del registry[name]
    with warnings.catch_warnings(action="ignore"):
        plugins.load_plugins(tolerant=True)
    _state.module_path = list(sys.path)


def load(spec: Spec, journal: Journal) -> None:
    """Load the code that the run's settings name, and enter its files in the journal."""
    _forget()
    with recording(journal, "problem"):
        spec.family()
    with recording(journal, "algorithm"):
        spec.method(), spec.start_method()
    read = journal.account().files
    for part, names in spec.named_files().items():
        journal.read(part, digests_of(set(names) - read[part].keys()))


def _forget() -> None:
    new = {name: module for name, module in sys.modules.copy().items() if name not in _state.kept}
    users = {
        name for name, module in new.items() if _is_the_users(module)
    }  # first, as a package's path needs its parent
    _state.kept |= new.keys() - users
    for name in users:
        del sys.modules[name]
    for registry in _REGISTRIES:
        for name, kind in list(registry.items()):
            if isinstance(kind, type) and kind.__module__ not in sys.modules:
                registry[name] = _Deferred(registry, name, kind.__module__)
    plugins.unload()
    sys.path[:] = _state.module_path
    importlib.invalidate_caches()


def _is_the_users(module: Any) -> bool:
    with suppress(Exception):  # a library may put any object into sys.modules
        places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
        return any(os.path.exists(place) and not is_installed(os.path.abspath(place)) for place in places if place)
    return False
