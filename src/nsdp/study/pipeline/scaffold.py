"""`nsdp new`: a study folder of one's own."""

import shutil
from pathlib import Path

from nsdp.core.errors import InputError
from nsdp.core.files import write_text
from nsdp.study import folders

_DVC_CONFIG = "[core]\n    no_scm = true\n    analytics = false\n    check_update = false\n"
_IGNORED = "__pycache__/\n/data/\n/runs/\n/benchmarks/\n/mlartifacts/\nmlflow.db*\n.mlflow.lock\n/.dvc/tmp/\n"
_PLUGINS = "Each Python file here is imported by `nsdp`. Define your own algorithms and problem families in them.\n"


def create_study(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder")
    source = folders.template()
    pipeline = (source / "dvc.yaml").read_text(encoding="utf-8").splitlines(keepends=True)
    files = {
        # The package's source is not in a user's study.
        "dvc.yaml": "".join(line for line in pipeline if "src/nsdp" not in line),
        ".dvc/config": _DVC_CONFIG,
        ".dvcignore": "__pycache__\n.draft*\n",
        ".gitignore": _IGNORED,
        "plugins/README.md": _PLUGINS,
    }
    shutil.copytree(source / "conf", folder / "conf")
    for name, text in files.items():
        write_text(folder / name, text)
    print(f"Created {folder}. Edit conf/study/ there, and run `dvc repro`.")
