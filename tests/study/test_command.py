import shutil
import socket
import time
import urllib.request
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from nsdp.study.benchmark import speed
from nsdp.study.runs.instances import load_instance
from nsdp.study.runs.record import Record

ROOT = Path(__file__).parents[2]
SWEEP = ("-m", "algorithm=stabilized_sqsdp", "problem.size=3", "seed=0,1", "algorithm.sigma0=0.1,0.01")


def test_a_users_matrix_is_repaired_and_logged(folder):
    name = "mes données, v2 (é).csv"
    shutil.copy(ROOT / "data/examples/correlation.csv", folder.path / name)
    output = folder.run("nsdp", "problem=nearest_correlation", f"problem.file={name}", "output=fixed.csv")
    repaired = pd.read_csv(folder.path / "fixed.csv", index_col=0)
    assert "solved" in output
    assert list(repaired.index) == list(repaired.columns) == ["stocks", "bonds", "gold", "oil"]
    assert np.linalg.eigvalsh(repaired)[0] == pytest.approx(1e-3)
    assert folder.logged() == ["FINISHED"]
    assert len(folder.query("select step from metrics where key = 'residual'")) > 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["problem.file=absent.csv"], "absent.csv: file not found"),
        (["algorithm=stabilized_sqsdp", "algorithm.sigma0=-1"], "sigma0 must be positive"),
        (["algorithm.sigmaa=1"], "sigmaa"),
        (["-m", "algorithm=stabilized_sqsdp", "algorithm.sigma0=1,-1"], "sigma0 must be positive"),
    ],
)
def test_refusals_are_one_line_and_come_before_any_work(study, arguments, words):
    (line,) = study.nsdp(*arguments, code=1).splitlines()
    assert words in line
    assert not list(study.path.rglob("run.json"))


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_launchers_solve_and_log_each_run_once(study, launcher):
    command = (*SWEEP, f"hydra/launcher={launcher}", "hydra.sweeper.max_jobs=2")
    assert "4 solved" in study.run("nsdp", *command)
    assert "0 still to solve" in study.nsdp(*command)
    assert study.logged() == ["FINISHED"] * 4


def test_the_slurm_config_composes(study):
    assert "SlurmLauncher" in study.nsdp("hydra/launcher=slurm", "--cfg", "hydra")


def test_workers_that_start_together_on_an_empty_store(empty):
    workers = [empty.start("nsdp", "problem.size=3", f"seed={seed}") for seed in range(4)]
    assert [(worker.communicate()[1], worker.returncode) for worker in workers] == [("", 0)] * 4
    assert empty.logged() == ["FINISHED"] * 4


def test_a_server_that_is_down_loses_nothing_and_catches_up(study, monkeypatch):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address := f"http://127.0.0.1:{port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert "nsdp sync" in study.nsdp(*SWEEP)
    server = study.start("nsdp", "ui", "--port", str(port))  # on the folder's own store
    try:
        assert any(f"{address}/#/experiments/" in line for line in server.stdout)
        for _ in range(100):
            try:
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}/health").close()
                break
            except OSError:
                time.sleep(0.5)
        assert "4 newly logged" in study.nsdp("sync")
        assert "0 newly logged" in study.nsdp("sync")
    finally:
        server.terminate()
        server.communicate()
    assert study.logged() == ["FINISHED"] * 4


def test_benchmark_checks_each_answer(study):
    problems = study.path / "problems"
    problems.mkdir()
    shutil.copy(ROOT / "data/examples/eigenvalue.dat-s", problems)
    np.savez(problems / "scalar.npz", A=1, B=1, C=1)
    (problems / "broken.mat").write_text("not a plant")
    (problems / "reference.csv").write_text(f"name,optimum\neigenvalue,3\nscalar,{1 + 2**0.5}\n")
    study.nsdp("benchmark", "problems", "--peers", "Clarabel")
    tables = study.path / "benchmarks/problems/tables"
    results = pd.concat(map(pd.read_csv, tables.glob("results_*.csv")))
    assert results[["confirmed", "reached"]].to_numpy().tolist() == [[True, True]] * 2
    assert list(pd.read_csv(tables / "refused.csv")["name"]) == ["broken"]
    assert list(pd.read_csv(tables / "peers_summary.csv")["passed"]) == [1, 1]
    assert study.logged() == ["FINISHED"] * 2


@pytest.mark.parametrize(("value", "ratio"), [(1.0, "0.50"), (1.1, "20.00")])
def test_a_wrong_peer_counts_only_if_no_peer_is_right(monkeypatch, capsys, value, ratio):
    answers = {"nsdp": (1.0, 2.0), "SCS": (1.1, 0.1), "Clarabel": (value, 4.0)}
    monkeypatch.setattr(speed, "MODELS", ["model"])
    monkeypatch.setattr(
        speed, "_in_a_process", lambda task, _: dict(zip(("value", "seconds"), answers[task["solver"]]))
    )
    speed.time_convex(["SCS", "Clarabel"], 10, Mock())
    assert f"geometric mean {ratio}" in capsys.readouterr().out


def test_what_format_1_stored_still_opens():
    stored = Path(__file__).parent / "format_1"
    record, instance = Record(stored / "run"), load_instance(stored / "instance.npz")
    assert record.settings()["algorithm.sigma0"] == 0.1
    assert record.outcome()["objective"] == pytest.approx(instance.optimum, abs=1e-6)
    assert record.history["objective"].iloc[-1] == pytest.approx(record.outcome()["objective"], rel=1e-14)
    with np.load(stored / "run/solution.npz") as solution:
        assert solution["variables.X"].shape == instance.data["A"].shape
