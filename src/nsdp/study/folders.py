"""Where a study keeps its files, relative to the working folder, and where its settings come from."""

import importlib.util
import sys
from pathlib import Path

from nsdp.core.errors import InputError

PLANS = Path("data/plans")
INSTANCES = Path("data/instances")
STUDY_RUNS = Path("data/runs")
TABLES = Path("data/tables")
REPORTS = Path("reports")
COMMAND_RUNS = Path("runs")
BENCHMARKS = Path("benchmarks")


def template() -> Path:
    """The folder with our conf/ and dvc.yaml: the checkout if there is one, else the copy in the wheel."""
    checkout = Path(__file__).resolve().parents[3]
    return checkout if _is_study(checkout) else Path(__file__).resolve().parent / "template"


def conf() -> Path:
    return (Path.cwd() if _is_study(Path.cwd()) else template()) / "conf"


def _is_study(folder: Path) -> bool:
    config = folder / "conf" / "config.yaml"
    return config.is_file() and "nsdp_schema" in config.read_text(encoding="utf-8", errors="replace")


def load_plugins() -> None:
    """Import plugins/*.py of the study in the working folder, which registers their algorithms and families."""
    for path in sorted(Path("plugins").glob("*.py")) if _is_study(Path.cwd()) else []:
        name = f"nsdp_plugin_{path.stem}"
        if name in sys.modules:
            continue
        spec = importlib.util.spec_from_file_location(name, path.resolve())
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except Exception as error:
            del sys.modules[name]
            raise InputError(f"{path} cannot be imported: {type(error).__name__}: {error}") from error
