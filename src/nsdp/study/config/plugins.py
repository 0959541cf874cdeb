"""A study's own algorithms and families: importing plugins/, and telling when it has changed.

The folder is the package `plugins`. `import helper`, `from . import helper` and `from plugins import helper` all
give the same module, so nothing runs or registers twice.
"""

import importlib
import importlib.abc
import importlib.util
import re
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from nsdp.core.errors import InputError
from nsdp.problems.family import FAMILIES
from nsdp.solving.algorithm import ALGORITHMS
from nsdp.study import folders
from nsdp.study.config.digests import content_digest, files_digest, files_in

_PACKAGE = "plugins"


def load_plugins() -> None:
    """Import plugins/*.py of the study in the working folder, which registers their algorithms and families."""
    folder = folders.PLUGINS.resolve()
    if not (folder.is_dir() and folders.is_study(Path.cwd())):
        return
    if _loaded_folder() != folder:
        package = ModuleSpec(_PACKAGE, None, is_package=True)
        package.submodule_search_locations = [str(folder)]
        sys.modules[_PACKAGE] = importlib.util.module_from_spec(package)
        sys.meta_path.insert(0, _PlainNames(folder))
    for path in sorted(folder.glob("[!.]*.py")):
        try:
            _import(path)
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            raise InputError(f"{folders.PLUGINS / path.name} cannot be imported: {reason}") from error


def _loaded_folder() -> Path | None:
    return next(map(Path, getattr(sys.modules.get(_PACKAGE), "__path__", [])), None)


def _import(path: Path) -> None:
    """By location, since a plugin's file name need not be one that `import` accepts."""
    name = f"{_PACKAGE}.{path.stem.replace('.', '-')}"
    if name in sys.modules:
        return
    spec = importlib.util.spec_from_file_location(name, path, submodule_search_locations=None)
    assert spec and spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    setattr(sys.modules[_PACKAGE], path.stem, module)


class _PlainNames(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Answers `import helper` with `plugins.helper`, unless an installed module has that name."""

    def __init__(self, folder: Path) -> None:
        names = (path.stem for path in folder.iterdir() if path.is_dir() or path.suffix == ".py")
        self._names = {name for name in names if name.isidentifier() and not _is_installed(name)}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name.partition(".")[0] in self._names else None

    def create_module(self, spec: ModuleSpec) -> None:
        # Here, before the stand-in is in sys.modules, so that a circular import cannot get hold of it.
        importlib.import_module(f"{_PACKAGE}.{spec.name}")

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = sys.modules[f"{_PACKAGE}.{module.__name__}"]


def _is_installed(name: str) -> bool:
    """A bare folder of that name in the working folder, such as data/, is no module."""
    if name in sys.modules:
        return True
    spec = importlib.util.find_spec(name)
    return spec is not None and spec.origin is not None


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("nsdp.")


def source_digest(kind: type) -> str:
    """Of what defines an algorithm or a family outside this package."""
    folder = _loaded_folder()
    if folder is None or not _source(kind).is_relative_to(folder):
        return content_digest(_source(kind))
    return files_digest(_files_used(kind, folder), folder)


def _source(kind: type) -> Path:
    return Path(getattr(sys.modules[kind.__module__], "__file__", None) or kind.__module__)


def _files_used(kind: type, folder: Path) -> list[Path]:
    """The whole folder, but for the files of other algorithms and families that the rest never names."""
    others: dict[Path, set[str]] = {}
    for name, other in (*ALGORITHMS.items(), *FAMILIES.items()):
        if (source := _source(other)).parent == folder and source != _source(kind):
            others.setdefault(source, {source.stem}).add(name)
    used = [file for file in files_in(folder) if file not in others and file != folder / "README.md"]
    for file in used:  # grows as it is read
        if file.suffix == ".py":
            words = set(re.findall(r"\w+", file.read_text(encoding="utf-8", errors="replace")))
            used += [source for source, names in others.items() if names & words and source not in used]
    return used
