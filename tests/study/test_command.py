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
SWEEP = ("nsdp", "-m", "algorithm=stabilized_sqsdp", "problem.size=3", "seed=0,1", "algorithm.sigma0=0.1,0.01")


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
def test_refusals_are_one_line_and_come_before_any_work(empty, arguments, words):
    (line,) = empty.run("nsdp", *arguments, code=1).splitlines()
    assert words in line
    assert not list(empty.path.rglob("run.json"))


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_launchers_solve_and_log_each_run_once(folder, launcher):
    command = (*SWEEP, f"hydra/launcher={launcher}", "hydra.sweeper.max_jobs=2")
    assert "4 solved" in folder.run(*command)
    assert "0 still to solve" in folder.run(*command)
    assert folder.logged() == ["FINISHED"] * 4


def test_the_slurm_config_composes(empty):
    assert "SlurmLauncher" in empty.run("nsdp", "hydra/launcher=slurm", "--cfg", "hydra")


def test_workers_that_start_together_on_an_empty_store(empty):
    workers = [empty.start("nsdp", "problem.size=3", f"seed={seed}") for seed in range(4)]
    assert [(worker.communicate()[1], worker.returncode) for worker in workers] == [("", 0)] * 4
    assert empty.logged() == ["FINISHED"] * 4


def test_a_server_that_is_down_loses_nothing_and_catches_up(folder):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        folder.environment["MLFLOW_TRACKING_URI"] = address = f"http://127.0.0.1:{port}"
        assert "nsdp sync" in folder.run(*SWEEP)
    del folder.environment["MLFLOW_TRACKING_URI"]
    server = folder.start("nsdp", "ui", "--port", str(port))
    try:
        assert any(f"{address}/#/experiments/" in line for line in server.stdout)
        for _ in range(100):
            try:
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}/health").close()
                break
            except OSError:
                time.sleep(0.5)
        folder.environment |= {"MLFLOW_TRACKING_URI": address, "NO_PROXY": "127.0.0.1"}
        assert "4 newly logged" in folder.run("nsdp", "sync")
        assert "0 newly logged" in folder.run("nsdp", "sync")
    finally:
        server.terminate()
        server.communicate()
    assert folder.logged() == ["FINISHED"] * 4


def test_benchmark_checks_each_answer(folder):
    problems = folder.path / "problems"
    problems.mkdir()
    shutil.copy(ROOT / "data/examples/eigenvalue.dat-s", problems)
    np.savez(problems / "scalar.npz", A=1, B=1, C=1)
    (problems / "broken.mat").write_text("not a plant")
    (problems / "reference.csv").write_text(f"name,optimum\neigenvalue,3\nscalar,{1 + 2**0.5}\n")
    folder.run("nsdp", "benchmark", "problems", "--peers", "Clarabel")
    tables = folder.path / "benchmarks/problems/tables"
    results = pd.concat(map(pd.read_csv, tables.glob("results_*.csv")))
    assert results[["confirmed", "reached"]].to_numpy().tolist() == [[True, True]] * 2
    assert list(pd.read_csv(tables / "refused.csv")["name"]) == ["broken"]
    assert list(pd.read_csv(tables / "peers_summary.csv")["passed"]) == [1, 1]
    assert folder.logged() == ["FINISHED"] * 2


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
