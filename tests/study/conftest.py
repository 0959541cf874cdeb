import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from nsdp.study import tracking


class Folder:
    """A working folder in which the real commands run."""

    def __init__(self, path):
        self.path = path
        self.environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
        self.environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def start(self, *command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.path, env=self.environment, start_new_session=True, **pipes)

    def run(self, *command, code=0):
        process = self.start(*command)
        output, errors = process.communicate(timeout=300)
        assert process.returncode == code, output + errors
        return errors if code else output + errors

    def query(self, sql):
        with closing(sqlite3.connect(self.path / "mlflow.db")) as database:
            return database.execute(sql).fetchall()

    def logged(self):
        """The statuses of MLflow's runs, after checking that each run folder has exactly one."""
        rows = self.query("select value, status from runs join tags using (run_uuid) where key = 'nsdp.folder'")
        folders = sorted(
            str(file.parent.relative_to(self.path))
            for file in self.path.rglob("run.json")
            if "mlartifacts" not in file.parts
        )
        assert sorted(folder for folder, _ in rows) == folders
        return [status for _, status in rows]


@pytest.fixture
def empty(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="session")
def blank_store(tmp_path_factory):
    """Creating MLflow's tables takes seconds, so most tests copy them."""
    path = tmp_path_factory.mktemp("store")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(path)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        tracking.connect()
    return path / "mlflow.db"


@pytest.fixture
def folder(empty, blank_store):
    shutil.copy(blank_store, empty.path)
    return empty
