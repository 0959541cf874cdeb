"""The MLflow store through moves, odd folder names and deletions."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

import mlflow
import pytest

from nsdp.study.tracking import store

SOLVE = ("problem.size=2", "verbose=false")


def artifacts(study):
    return [Path(unquote(uri.removeprefix("file://"))) for (uri,) in study.query("select artifact_uri from runs")]


def collect_garbage(client):
    """As `mlflow gc` does."""
    from mlflow.cli import gc

    gc.main(["--backend-store-uri", client.tracking_uri, "--tracking-uri", client.tracking_uri], standalone_mode=False)


@pytest.mark.parametrize("name", ["a?b=c", "50%20 é#1"])
def test_a_copied_study_keeps_to_its_own_folder(study, name):
    study.nsdp(*SOLVE)
    old, new = study.path, study.path.with_name(name)
    shutil.copytree(old, new)
    before = sorted(old.rglob("*"))
    study.enter(new)
    assert "warning" not in study.nsdp(*SOLVE) + study.nsdp(*SOLVE, "experiment=Default")
    assert study.logged() == ["FINISHED"] * 3
    assert all(place.is_relative_to(new) and (place / "run.json").is_file() for place in artifacts(study))
    assert sorted(old.rglob("*")) == before
    assert sorted(old.parent.iterdir()) == sorted([old, new])


def test_what_the_user_deleted_stays_deleted_until_the_database_is_lost(study, blank_store):
    study.nsdp("-m", *SOLVE, "seed=0,1", "experiment=kept,dropped")
    with closing(sqlite3.connect("mlflow.db")) as database:
        database.execute("drop table nsdp_logged")  # a store need not have come with a ledger
    study.nsdp("sync")
    client = mlflow.MlflowClient(store.tracking_uri())
    kept, dropped = (client.get_experiment_by_name(name).experiment_id for name in ("kept", "dropped"))
    client.delete_run(client.search_runs([kept])[0].info.run_id)
    client.delete_experiment(dropped)
    client.rename_experiment(kept, "renamed")
    active = "select e.name from experiments e join runs r using (experiment_id) where r.lifecycle_stage = 'active'"
    assert "0 newly logged" in study.nsdp("sync")
    assert study.query(active) == [("renamed",)]

    study.nsdp("-m", *SOLVE, "seed=0,1,2", "experiment=dropped")
    assert sorted(study.query(active)) == [("dropped",), ("renamed",)]
    collect_garbage(client)
    assert "0 newly logged" in study.nsdp("sync")
    assert len(study.query("select * from runs")) == 2

    shutil.copy(blank_store, "mlflow.db")
    assert "5 newly logged" in study.nsdp("sync")


def test_an_empty_file_is_no_store_yet(study):
    study.nsdp(*SOLVE)
    study.enter(shutil.copytree(study.path, study.path.with_name("copy")))
    Path("mlflow.db").write_bytes(b"")
    assert "1 newly logged" in study.nsdp("sync")


def test_a_run_that_went_into_a_deleted_database_does_not_count_as_deleted_by_its_user(study):
    store.Ledger().add(["logged elsewhere"])
    assert not store.settled_ids()


def test_another_store_has_a_memory_of_its_own(study, blank_store, monkeypatch):
    study.nsdp(*SOLVE)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{shutil.copy(blank_store, study.path.parent)}")
    assert "1 newly logged" in study.nsdp("sync")
    client = mlflow.MlflowClient(store.tracking_uri())
    client.delete_experiment(client.get_experiment_by_name("nsdp").experiment_id)
    collect_garbage(client)
    assert "0 newly logged" in study.nsdp("sync")


def test_a_study_asks_for_the_local_order_and_mlflow_gets_it(study):
    start = ("algorithm@start=auto", "start_residual=0.01", "start_perturbed=true")
    study.nsdp("algorithm=local_sqp", "problem=repeated_bound", "local_order=true", *start)
    metrics = dict(study.query("select key, value from metrics where step = 0"))
    assert metrics["residual"] == pytest.approx(0.01)
    assert 1.9 < metrics["local_order.order_low"] <= metrics["local_order.order_high"] < 2.1


def test_a_run_that_a_kill_left_open_is_completed(study):
    study.nsdp("-m", *SOLVE, "seed=0,1")
    metrics = sorted(study.query("select * from metrics"))
    with closing(sqlite3.connect("mlflow.db")) as database, database:
        run = database.execute("select run_uuid from runs").fetchone()
        database.execute("update runs set status = 'RUNNING' where run_uuid = ?", run)
        database.execute("delete from metrics where step > 1 and run_uuid = ?", run)
    assert "0 still to solve" in study.nsdp("-m", *SOLVE, "seed=0,1")
    assert study.logged() == ["FINISHED"] * 2 and sorted(study.query("select * from metrics")) == metrics


# The second run goes on only when MLflow has the first.
WAITING = """
        import sqlite3
        for _ in range(1000 * self.seed):
            if sqlite3.connect("mlflow.db").execute("select * from runs where status = 'FINISHED'").fetchall():
                break
            time.sleep(0.05)
        else:
            assert not self.seed
"""


def test_a_stage_fills_mlflow_while_it_solves(study):
    study.family(building=WAITING.strip())
    study.write("conf/study/mine.yaml", "sweeps: ['problem=level seed=0,1']")
    study.stages("plan", "solve")
    assert study.logged() == ["FINISHED"] * 2
