"""Hydra's typed configs, derived from the algorithms' and families' own dataclasses."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from nsdp.core.parameters import Parameters, field_types
from nsdp.problems.family import FAMILIES, Family
from nsdp.solving.algorithm import ALGORITHMS
from nsdp.study import folders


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
    start_perturbed: bool = False
    analyse: bool = False
    local_order: bool = False
    neighbourhood: bool = False
    set: str | None = None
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
    store, conf = ConfigStore.instance(), folders.conf()
    for group in ("algorithm", "problem"):  # an earlier call may have known other plugins
        store.repo.pop(group, None)
    store.store(name="nsdp_schema", node=Config)
    store.store(group="hydra/sweeper", name="nsdp", node=Sweeper)
    for group, classes in (("algorithm", ALGORITHMS), ("problem", FAMILIES)):
        for name, parameters in classes.items():
            schema = _schema(name, parameters)
            store.store(group=f"schema/{group}", name=name, node=schema)
            if not (conf / group / f"{name}.yaml").is_file():  # so that a class needs no file
                store.store(group=group, name=name, node=schema)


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
