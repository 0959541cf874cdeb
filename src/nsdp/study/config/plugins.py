"""A study's own algorithms and families: importing plugins/.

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
from nsdp.core.user_code import described
from nsdp.study import folders

_PACKAGE = "plugins"


def load_plugins(tolerant: bool = False) -> None:
    """Import plugins/*.py of the working folder, which registers their algorithms and families."""
    for path in _plugin_files():
        try:
            _import(path)
        except (Exception, SystemExit) as error:
            if not tolerant:
                raise InputError(f"{folders.PLUGINS / path.name} cannot be imported: {described(error)}") from error


def import_again(module: str) -> None:
    """Import one module after `unload`, and none of the other plugins."""
    files = {_module_name(path): path for path in _plugin_files()}
    if module in files:
        _import(files[module])
    else:
        importlib.import_module(module)


def unload() -> None:
    """Undo the set-up of the package. The caller has taken its modules out of sys.modules."""
    sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, _PlainNames)]


def _plugin_files() -> list[Path]:
    """The files to import, once the package that holds them is set up."""
    folder = folders.PLUGINS.resolve()
    files = sorted(path for path in folder.glob("[!.]*.py") if path.is_file())
    if not folders.is_study(Path.cwd()):  # there the folder may belong to another program
        files = [path for path in files if _imports_nsdp(path)]
    if not files:
        return []
    if _loaded_folder() != folder:
        package = ModuleSpec(_PACKAGE, None, is_package=True)
        package.submodule_search_locations = [str(folder)]
        sys.modules[_PACKAGE] = importlib.util.module_from_spec(package)
        sys.meta_path.insert(0, _PlainNames(folder))
    return files


def _imports_nsdp(path: Path) -> bool:
    return re.search(rb"^(from |import (.*, *)?)nsdp\b", path.read_bytes(), re.MULTILINE) is not None


def _module_name(path: Path) -> str:
    return f"{_PACKAGE}.{path.stem.replace('.', '-')}"


def _loaded_folder() -> Path | None:
    return next(map(Path, getattr(sys.modules.get(_PACKAGE), "__path__", [])), None)


def _import(path: Path) -> None:
    """By location, since a plugin's file name need not be one that `import` accepts."""
    name = _module_name(path)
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


def is_built_in(kind: object) -> bool:
    return isinstance(kind, type) and kind.__module__.startswith("nsdp.")
