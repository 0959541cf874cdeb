"""A study with the first release's stages, through DVC, Hydra and MLflow, and with the example's plugins."""

import os
import re
import shutil
import signal
import time
from pathlib import Path

import pandas as pd
import pytest

from nsdp.study.runs.record import Record

STUDY = """
common: algorithm=stabilized_sqsdp,safeguarded_alm seed=range(2)
sweeps:
  - problem=nearest_correlation problem.size=5
"""


def test_a_study_survives_a_kill_and_reruns_only_what_changed(study):
    folder, root = study, study.path
    (root / "mlflow.db").unlink()  # so that the kill may come while the store is being made
    stages = (Path(__file__).parents[1] / "format_1/stages.yaml").read_text()
    (root / "dvc.yaml").write_text(stages.replace("plan\n", "plan\n    always_changed: true\n", 1))
    (root / "uv.lock").touch()
    shutil.copytree(Path(__file__).parents[3] / "examples/plugin", root, dirs_exist_ok=True)
    (root / "conf/study/stabilized.yaml").write_text(STUDY)
    (root / "conf/study/mine.yaml").write_text("sweeps: [algorithm=safeguarded_alm problem.file=mine.csv]")
    (root / "mine.csv").write_text("1,0.5\n0.5,1\n")
    (root / "conf/pipeline.yaml").write_text("workers: 2\nstages: [stabilized_sqsdp, others]\n")

    def finished():
        return {path: path.read_text() for path in root.glob("data/runs/*/[!.]*/run.json")}

    killed = folder.start("dvc", "repro")
    while not finished() and killed.poll() is None:
        time.sleep(0.01)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.communicate()
    early = finished()
    folder.run("dvc", "repro")
    first = finished()
    assert early and early.items() <= first.items()
    assert folder.logged() == ["FINISHED"] * 13
    assert not list(root.rglob(".draft*"))

    runs = pd.read_csv(root / "data/tables/runs.csv")
    assert set(runs["status"]) == {"solved"}
    assert runs["objective_error"].max() < 1e-5
    assert set(runs.query("algorithm == 'quadratic_penalty'")["rate.residual.kind"]) == {"linear"}
    table = pd.read_csv(root / "reports/tables/stabilized_table_7.csv", index_col=0)
    own = runs.query("experiment == 'stabilized' and algorithm == 'stabilized_sqsdp'")
    assert list(table["mean iterations"]) == [own["iterations"].mean(), 4.2]
    assert "quadratic_penalty" in (root / "reports/index.html").read_text()

    assert re.findall("Running stage '(.*)'", folder.run("dvc", "repro")) == ["plan"]
    settings = root / "conf/algorithm/safeguarded_alm.yaml"
    settings.write_text(settings.read_text().replace("rho0: 10.0", "rho0: 20"))
    assert "Stage 'solve@stabilized_sqsdp' didn't change" in folder.run("dvc", "repro", "solve")
    assert len(second := finished()) == len(first) + 3

    (root / "mine.csv").write_text("1,1.5\n1.5,1\n")
    folder.run("dvc", "repro", "solve@others")
    (new,) = finished().keys() - second.keys()
    assert Record(new.parent).outcome()["objective"] == pytest.approx((1.5 - 0.999) ** 2, abs=1e-5)
