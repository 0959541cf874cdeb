"""Finding the mistyped key, algorithm or family behind one of Hydra's errors."""

from collections.abc import Iterator, Sequence
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, OverrideType
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf

from nsdp.core.errors import unknown
from nsdp.study.config.sets import instances

_CHOICES = {"algorithm": "algorithm", "problem": "problem family", "hydra/launcher": "launcher"}


def refuse_mistyped(arguments: Sequence[str], loader: ConfigLoader) -> None:
    """Raise an InputError with the nearest match. If nothing is mistyped, Hydra's own error has to do."""
    try:
        overrides = OverridesParser.create(config_loader=loader).parse_overrides([a for a in arguments if "=" in a])
        choices = [_checked_choice(override, loader) for override in overrides if override.key_or_group in _CHOICES]
        config = loader.load_configuration("config", choices, RunMode.RUN)
    except HydraException:
        return
    known = list(_keys({key: value for key, value in OmegaConf.to_container(config).items() if key != "hydra"}))  # type: ignore[union-attr]
    for override in overrides:
        key = override.key_or_group
        if override.type == OverrideType.CHANGE and key not in known and not key.startswith("hydra"):
            siblings = [name for name in known if name.rpartition(".")[0] == key.rpartition(".")[0]]
            if key.startswith("problem.arguments."):
                raise unknown("key", key, [*siblings, f"+{key}"])
            # A parameter is often typed without its group.
            raise unknown("key", key, [name for name in known if name.endswith(f".{key}")] or siblings or known)


def _checked_choice(override: Override, loader: ConfigLoader) -> str:
    options = loader.get_group_options(override.key_or_group)
    values = list(override.sweep_string_iterator()) if override.is_sweep_override() else [override.value()]
    for value in values:
        if value is not None and value not in options:
            if alike := [name for name in instances() if name.partition("-")[0] == str(value).partition("-")[0]]:
                raise unknown("instance", value, alike)
            raise unknown(_CHOICES[override.key_or_group], value, options)
    return f"{override.get_key_element()}={values[0] if values and values[0] else 'null'}"


def _keys(node: dict[Any, Any], prefix: str = "") -> Iterator[str]:
    for name, value in node.items():
        yield f"{prefix}{name}"
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{name}.")
