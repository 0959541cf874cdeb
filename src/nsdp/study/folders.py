"""Where a study keeps its files, relative to the working folder, and where its settings come from."""

import re
import time
import uuid
from pathlib import Path

PLUGINS = Path("plugins")
PLANS = Path("data/plans")
INSTANCES = Path("data/instances")
STUDY_RUNS = Path("data/runs")
TABLES = Path("data/tables")
LEFT_OUT = TABLES / "left_out.txt"
OTHER_SEEDS = Path("data/other_seeds.csv")
REPORTS = Path("reports")
COMMAND_RUNS = Path("runs")
SWEEP_RUNS = COMMAND_RUNS / "sweeps"
BENCHMARKS = Path("benchmarks")
COMPARISONS = Path("comparisons")
ARTIFACTS = Path("mlartifacts")
DATABASE = Path("mlflow.db")
# What a study makes beside the user's files, and which is therefore no change to a folder that a model lists.
OUR_NAMES = {
    *(path.name for path in (PLANS, INSTANCES, STUDY_RUNS, TABLES, REPORTS, BENCHMARKS, COMPARISONS)),
    *(ARTIFACTS.name, DATABASE.name),
    *("mlflow.db-journal", "mlflow.db.remote", "dvc.lock", "dvc_plots"),
}


def new_single_run(label: str) -> Path:
    name = re.sub(r"[^\w.-]+", "-", label)[:80]
    return COMMAND_RUNS / f"{time.strftime('%Y-%m-%d-%H%M%S')}-{name}-{uuid.uuid4().hex[:8]}"


def template() -> Path:
    """The folder with our conf/: the checkout if there is one, else the copy in the wheel."""
    checkout = Path(__file__).resolve().parents[3]
    return checkout if is_study(checkout) else Path(__file__).resolve().parent / "template"


def conf() -> Path:
    return (Path.cwd() if is_study(Path.cwd()) else template()) / "conf"


def is_study(folder: Path) -> bool:
    config = folder / "conf" / "config.yaml"
    return config.is_file() and "nsdp_schema" in config.read_text(encoding="utf-8", errors="replace")
