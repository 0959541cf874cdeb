"""Hydra's typed configs, derived from the algorithms' and families' own dataclasses."""

import dataclasses
import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

from hydra.core.config_store import ConfigNode, ConfigStore
from omegaconf import MISSING, OmegaConf

from nsdp.core.parameters import Parameters, field_types
from nsdp.problems.family import FAMILIES, Family
from nsdp.solving.algorithm import ALGORITHMS
from nsdp.study import folders
from nsdp.study.config.sets import instances


@dataclass
class Config:
    """conf/config.yaml describes these keys."""

    algorithm: Any = MISSING
    problem: Any = MISSING
    start: Any = None
    start_residual: float | None = None
    seed: int = MISSING
    eps: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    cpu_limit: float | None = None
    digits: int | None = None
    start_perturbed: bool = False
    analyse: bool = False
    local_order: bool = False
    neighbourhood: bool = False
    set: str | None = None
    where: str | None = None
    experiment: str = MISSING
    output: str | None = None
    verbose: bool = True
    returns: str = "residual"
    batch: str | None = None  # set by the sweeper: a file that lists one job's runs


@dataclass
class Sweeper:
    _target_: str = "hydra_plugins.nsdp_sweeper.NsdpSweeper"
    max_jobs: int = 32
    params: dict[str, str] = field(default_factory=dict)


def register() -> None:
    """Store the schemas of the classes that exist now. An earlier call may have known other plugins."""
    store, conf = ConfigStore.instance(), folders.conf()
    store.store(name="nsdp_schema", node=Config)
    store.store(group="hydra/sweeper", name="nsdp", node=Sweeper)
    registries: dict[str, dict[str, Any]] = {"algorithm": ALGORITHMS, "problem": FAMILIES}
    for group, classes in registries.items():
        schemas = {f"{name}.yaml": _node(group, name, parameters) for name, parameters in classes.items()}
        store.repo.setdefault("schema", {})[group] = schemas
        # So that a class needs no file.
        store.repo[group] = {
            file: dataclasses.replace(node, group=group)
            for file, node in schemas.items()
            if not (conf / group / file).is_file()
        }


def register_instances(arguments: Iterable[str]) -> None:
    """Let `problem=` take the names of the collection's instances. All of them would swamp `--help` and `glob(*)`."""
    words = (word for text in arguments if text.startswith("problem=") for word in re.findall(r"\w+(?:-\w+)+", text))
    for member in (instances()[word] for word in words if word in instances()):
        parameters = {name: value for name, value in member.parameters.items() if name != "seed"}
        node = OmegaConf.merge(_schema(member.family, FAMILIES[member.family]), parameters)
        ConfigStore.instance().store(member.name, node, "problem")


class _SharedNode(ConfigNode):
    """Hydra copies the whole store for each composition, although it changes only the copies that it loads."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


@functools.cache
def _node(group: str, name: str, parameters: type[Parameters]) -> ConfigNode:
    return _SharedNode(f"{name}.yaml", OmegaConf.structured(_schema(name, parameters)), f"schema/{group}", None, None)


def _schema(name: str, parameters: type[Parameters]) -> type:
    """A mutable copy of a frozen dataclass. A family's seed is left out, since the study sets it."""
    types = field_types(parameters)
    fields = [
        (item.name, types[item.name], _default(item))
        for item in dataclasses.fields(parameters)
        if item.name != "seed" or not issubclass(parameters, Family)
    ]
    return dataclasses.make_dataclass(parameters.__name__, [("name", str, name), *fields])


def _default(item: dataclasses.Field[Any]) -> Any:
    if item.default_factory is not dataclasses.MISSING:
        return field(default_factory=item.default_factory)
    return MISSING if item.default is dataclasses.MISSING else item.default
