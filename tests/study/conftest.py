import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from nsdp.problems import collection
from nsdp.problems.family import FAMILIES
from nsdp.solving.algorithm import ALGORITHMS
from nsdp.study import cli
from nsdp.study.config import sets
from nsdp.study.pipeline import scaffold
from nsdp.study.runs.record import Record, find_runs
from nsdp.study.tracking import mirror

WITHOUT_JAX = str(Path(__file__).with_name("without_jax"))


class Folder:
    """A working folder in which the real commands run."""

    def __init__(self, path):
        self.path = path
        self.environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
        self.environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.environment |= {"PYTHONPATH": WITHOUT_JAX, "OPENBLAS_NUM_THREADS": "1"}  # idle threads spin at the start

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
            if not {"mlartifacts", ".set-aside"}.intersection(file.parts)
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
        mirror.create_store(path)
    return path / "mlflow.db"


@pytest.fixture
def folder(empty, blank_store):
    shutil.copy(blank_store, empty.path)
    return empty


class Study(Folder):
    """A folder from `nsdp new` with no study files, in which the command runs in this process, to save its start."""

    def __init__(self, path, monkeypatch, capsys):
        super().__init__(path)
        self.monkeypatch, self.capsys = monkeypatch, capsys

    def enter(self, path):
        self.path = path
        self.monkeypatch.chdir(path)

    def nsdp(self, *arguments, code=0):
        """All that the command printed. Afterwards its plugins are forgotten, as at the end of a process."""
        self.monkeypatch.setattr(sys, "argv", ["nsdp", *arguments])
        registries = [(registry, dict(registry)) for registry in (ALGORITHMS, FAMILIES)]
        finders, modules, ending = list(sys.meta_path), set(sys.modules), 0
        try:
            cli.main()
        except SystemExit as stop:
            ending = stop.code
        finally:
            for registry, before in registries:
                registry.clear()
                registry.update(before)
            sys.meta_path[:] = [f for f in sys.meta_path if f in finders or "nsdp" not in type(f).__module__]
            for name in sys.modules.keys() - modules:
                if name == "plugins" or self.holds(getattr(sys.modules[name], "__dict__", {}).get("__file__")):
                    del sys.modules[name]
        printed = "".join(self.capsys.readouterr()) + (ending if isinstance(ending, str) else "")
        assert (1 if isinstance(ending, str) else ending) == code, printed
        return printed

    def holds(self, file):
        return isinstance(file, str) and file.startswith(f"{self.path.parent}{os.sep}")

    def write(self, name, text):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(text)

    def plugin(self, group, name, source):
        self.write(f"plugins/{name}.py", source)
        self.write(f"conf/{group}/{name}.yaml", f"defaults:\n  - /schema/{group}@_here_: {name}\n  - _self_\n")

    def family(self, name="level", imports="", level="1.0", building="pass", fields=""):
        """A plugin whose optimum is the expression `level`."""
        source = LEVEL.format(name=name, imports=imports, level=level, building=building, fields=fields)
        self.plugin("problem", name, source)

    def stages(self, *names):
        return "".join(self.nsdp("stage", name) for name in names)

    def records(self, root="runs"):
        return [Record(folder) for folder in find_runs(self.path / root)]


LEVEL = """
import os, time
from dataclasses import dataclass
from pathlib import Path
import cvxpy as cp
import numpy as np
import nsdp
{imports}

@dataclass(frozen=True, kw_only=True)
class Level(nsdp.problems.Family):
    name = "{name}"
    seed: int = 0
    {fields}

    def generate(self):
        return dict(level=np.array({level}))

    def build(self, data):
        {building}
        t = cp.Variable(name="t")
        return nsdp.Problem.from_cvxpy(cp.Problem(cp.Minimize(t), [t >= float(data["level"])]))
"""


@pytest.fixture
def study(tmp_path, blank_store, monkeypatch, capsys):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")  # the command sets it
    monkeypatch.setattr(sys, "path", [WITHOUT_JAX, *sys.path])  # for new workers; and a model adds its folder
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python overlooks an edit within the same second
    study = Study(tmp_path / "study", monkeypatch, capsys)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scaffold, "create_store", lambda folder: shutil.copy(blank_store, folder))
        study.nsdp("new", str(study.path))
    study.enter(study.path)
    shutil.rmtree("conf/study")
    study.write("conf/pipeline.yaml", "workers: 1\nstages: [others]\n")
    return study


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are built and laid out, but get no files. Rendering them takes half of a report's time."""
    from matplotlib import pyplot

    monkeypatch.setattr("nsdp.study.report.saving.FigureFiles.save", lambda _, name, figure: pyplot.close(figure))


@pytest.fixture
def few(monkeypatch):
    """A `tiny` of three instances, of which one is infeasible."""
    table = collection("small").query("name in ['planted-5-seed0', 'planted-5-seed1', 'isolated']")
    monkeypatch.setattr(sets, "collection", lambda name: table)
