"""`nsdp new`: a study folder, or an algorithm, of one's own."""

import re
import shutil
import string
from contextlib import suppress
from pathlib import Path

from nsdp.core.errors import InputError
from nsdp.core.files import write_text
from nsdp.solving.algorithm import ALGORITHMS
from nsdp.study import folders
from nsdp.study.tracking.mirror import create_store

_TEMPLATE = Path(__file__).parent / "new_study"
_FILES = {
    ".dvc/config": "[core]\n    analytics = false\n    check_update = false\n",
    ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
    ".dvcignore": "__pycache__\n.draft*\n",
    ".gitignore": "__pycache__/\n/data/plans\n/data/instances\n/data/runs\n/data/tables\n/runs/\n/benchmarks/\n"
    "/comparisons/\n/dvc_plots/\n/mlartifacts/\nmlflow.db*\n.mlflow.lock\n",
    "conf/pipeline.yaml": "workers: -1 # processes that solve; -1 is one for each core\n"
    "seed_offset: 0 # another value redraws every random instance and start\n",
    "plugins/README.md": "Each Python file here is imported by `nsdp`. Define your algorithms and families in them.\n",
}


def create_study(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder")
    shutil.copytree(folders.template() / "conf", folder / "conf", ignore=shutil.ignore_patterns("study"))
    (folder / "conf/study").mkdir()
    shutil.copy(_TEMPLATE / "first.yaml", folder / "conf/study")
    shutil.copy(_TEMPLATE / "dvc.yaml", folder)
    for name, text in _FILES.items():
        write_text(folder / name, text)
    _ensure_repository(folder.resolve())
    create_store(folder)
    print(f"Created {folder}. Run `dvc repro` there, and then edit conf/study/first.yaml.")


def create_algorithm(name: str, folder: Path) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f"an algorithm's name has lower-case letters, digits and _, as in my_method; not {name!r}")
    if (path := folder / folders.PLUGINS / f"{name}.py").exists() or name in ALGORITHMS:
        raise InputError(f"{path} already exists" if path.exists() else f"there is an algorithm {name} already")
    template = string.Template((_TEMPLATE / "algorithm.py.txt").read_text(encoding="utf-8"))
    write_text(path, template.substitute(name=name, title=f"{name.title().replace('_', '')}Algorithm"))
    print(f"Created {path}. Edit it, and run `nsdp compare {name} auto --set tiny`.")


def _ensure_repository(folder: Path) -> None:
    """DVC runs only in a git repository, unless its config rules git out for good. An empty one will do."""
    from dulwich.errors import NotGitRepository
    from dulwich.ignore import IgnoreFilterManager
    from dulwich.repo import Repo

    with suppress(NotGitRepository), Repo.discover(str(folder)) as outer:
        pipeline = (folder / "dvc.yaml").relative_to(Path(outer.path).resolve())
        if not IgnoreFilterManager.from_repo(outer).is_ignored(pipeline.as_posix()):
            return
    Repo.init(str(folder)).close()
