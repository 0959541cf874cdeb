"""One bad run folder, instance or name never holds up the rest."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nsdp import InputError
from nsdp.study.runs.damage import whole_run

STORED = Path(__file__).parents[1] / "format_1/run"


def cut(path):
    path.write_bytes(path.read_bytes()[:-9])


def edit(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


DAMAGES = [
    *((name, harm) for name in ("run.json", "history.csv", "solution.npz") for harm in (Path.unlink, cut, "", "[1]\n")),
    *(("run.json", {key: None}) for key in ("id", "name", "started", "versions", "spec", "result", "checks")),
    ("run.json", '{"format": 1}'),
    ("run.json", {"result": {"status": "solved", "message": ""}}),
    ("run.json", {"spec": {"experiment": "nsdp"}}),
    ("run.json", {"output_bytes": {"absent.csv": 1}}),
    ("history.csv", lambda path: path.write_text("".join(path.read_text().splitlines(True)[:-1]))),
    ("history.csv", "iteration,residual\n0,a\n1,b\n2,c\n"),
    ("solution.npz", lambda path: np.savez(path, x=np.zeros(6))),
    ("solution.npz", lambda path: np.savez(path, **dict(np.load(path)) | {"x": np.zeros(2)})),
]


def test_sync_names_each_damaged_folder_and_logs_the_rest(study):
    shutil.copytree(STORED, "runs/whole")
    for number, (name, harm) in enumerate(DAMAGES):
        path = Path(shutil.copytree(STORED, f"runs/bad-{number:02}")) / name
        if isinstance(harm, str):
            path.write_text(harm)
        elif isinstance(harm, dict):
            path.write_text(json.dumps(json.loads(path.read_text()) | harm))
        else:
            harm(path)
    *warnings, summary = sorted(study.nsdp("sync").splitlines(), key=lambda line: "newly" in line)
    assert [line.split()[2] for line in warnings] == [f"runs/bad-{number:02}" for number in range(len(DAMAGES))]
    assert summary.endswith("1 newly logged")
    assert study.query("select value from tags where key = 'nsdp.folder'") == [("runs/whole",)]


def test_names_that_mlflow_rejects_are_skipped_and_the_run_is_logged(study):
    run, nameless = (Path(shutil.copytree(STORED, f"runs/{name}")) for name in ("odd", "nameless"))
    names = ["‖d‖", "f(x)", "a//b", "../up", "n" * 251]
    history = pd.read_csv(run / "history.csv").assign(**dict.fromkeys([*names, "σ ok"], 1.0), distance=-1.0)
    history["trace_residual"] = "a word"
    history.to_csv(run / "history.csv", index=False)
    edit(run / "run.json", lambda content: content["checks"].update({"t[0]": "a", "long": "v" * 9000, "m=1": 2}))
    edit(run / "run.json", lambda content: content["spec"]["problem"].update({"p" * 250: 1, "wide": "v" * 9000}))
    edit(nameless / "run.json", lambda content: content["spec"].update(experiment="e" * 501))
    printed = study.nsdp("sync")
    assert all(name[:70] in printed for name in (*names, "t[0]", "m=1", "p" * 250, "e" * 501))
    assert study.query("select status from runs") == [("FINISHED",)]
    assert len(study.query("select * from metrics where key in ('residual', 'σ ok')")) == 6


def test_a_study_reports_without_a_damaged_run_and_then_redoes_it(study, unrendered):
    study.write("conf/study/mine.yaml", "sweeps: ['problem.size=3 seed=0,1']")
    study.stages("plan", "generate", "solve")
    bad, good = study.records("data/runs")
    cut(bad.folder / "history.csv")
    remains = (bad.folder / "history.csv").read_bytes()
    assert bad.folder.name in study.stages("analyse", "report")
    assert list(pd.read_csv("data/tables/runs.csv")["run"]) == [good.folder.name]
    assert bad.folder.name in Path("reports/index.html").read_text()

    for instance in Path("data/instances").glob("*.npz"):
        cut(instance)
    assert "1 still to solve" in study.stages("solve", "analyse")
    assert whole_run(bad.folder).outcome()["objective"] == pytest.approx(bad.content["result"]["objective"])
    assert [path.read_bytes() for path in Path("data/runs").glob("*/.set-aside/*/history.csv")] == [remains]
    assert len(pd.read_csv("data/tables/runs.csv")) == 2
    study.stages("generate")
    assert [np.load(path)["A"].shape for path in Path("data/instances").glob("*.npz")] == [(3, 3)] * 2
    assert len(list(Path("data/instances/.set-aside").iterdir())) == 2


def test_a_sweep_redoes_a_run_whose_output_is_cut_short(study):
    study.nsdp("-m", "problem.size=3", "seed=0,1")
    bad = study.records()[0].folder
    cut(bad / "repaired.csv")
    with pytest.raises(InputError, match="repaired.csv"):
        whole_run(bad)
    printed = study.nsdp("-m", "problem.size=3", "seed=0,1")
    assert "1 still to solve" in printed and "2 solved" in printed and str(bad.name) in printed


def test_the_benchmark_redoes_a_damaged_run_and_lists_equal_files_under_their_own_names(study, unrendered):
    Path("problems").mkdir()
    for name in "ab":
        shutil.copy(Path(__file__).parents[3] / "data/examples/eigenvalue.dat-s", f"problems/{name}.dat-s")
    study.nsdp("benchmark", "problems")
    (study.records("benchmarks")[0].folder / "run.json").unlink()
    study.nsdp("benchmark", "problems")
    table = pd.read_csv("benchmarks/problems/tables/results_1.csv")
    assert table[["name", "confirmed"]].to_numpy().tolist() == [["a", True], ["b", True]]
