"""A model, a program and typing mistakes of one's own."""

import dataclasses
import json
from pathlib import Path

import cvxpy as cp
import pytest
from omegaconf import OmegaConf

import nsdp
from nsdp.problems.family import FAMILIES
from nsdp.solving.algorithm import ALGORITHMS
from nsdp.study.tracking import mirror, view

ROOT = Path(__file__).parents[3]
MODEL = """
import cvxpy as cp, numpy as np
from level_helper import SIGN

def build(shift):
    t = cp.Variable()
    return cp.Problem(cp.Minimize(t), [t >= SIGN * shift + np.loadtxt("level.txt")])

def nothing():
    return 3
"""
OWN = ("problem=model", "problem.source=mine.py:build")


@pytest.fixture
def own(study):
    for name, text in {"mine.py": MODEL, "level_helper.py": "SIGN = 1", "level.txt": "10"}.items():
        study.write(name, text)
    return study


def test_a_model_is_solved_again_when_anything_that_it_reads_changes(own, unrendered):
    sweep = ("-m", *OWN, "+problem.arguments.shift=1,2", "seed=0,1")
    assert "2 runs in runs/sweeps, 2 still" in own.nsdp(*sweep)  # it takes no seed
    assert "0 still" in own.nsdp(*sweep)
    for name, text in {"level_helper.py": "SIGN = 1  # edited", "mine.py": MODEL + "\n", "level.txt": "20"}.items():
        own.write(name, text)
        assert "2 still" in own.nsdp(*sweep)
    assert list(nsdp.study.load_runs()["objective"].round(4)) == [11, 12] * 3 + [21, 22]
    own.nsdp("report")
    assert "6 runs of other versions" in Path("runs/report/index.html").read_text()
    assert len(nsdp.study.load_runs(own.path)) == 8  # not MLflow's copies too


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("problem=model", "problem.source=mien.py:build"), "mien.py: file not found"),
        (("problem=model", "problem.source=mine.py:biuld"), "did you mean 'build'"),
        (OWN, "missing a required argument: 'shift'"),
        ((*OWN, "+problem.arguments.shfit=1"), "did you mean 'shift'"),
        ((*OWN, "problem.arguments.shift=1"), "did you mean '+problem.arguments.shift'"),
        (("algorithm=stabilised_sqsdp",), "did you mean 'stabilized_sqsdp'"),
        (("-m", "problem=cusp,isolted"), "did you mean 'isolated'"),
        (("algorithm=stabilized_sqsdp", "algorithm.sigma=1"), "did you mean 'algorithm.sigma0'"),
        (("-m", "seeds=0,1"), "did you mean 'seed'"),
        (("-m", "seed=0,1", "problem.sise=3"), "did you mean 'problem.size'"),
    ],
)
def test_a_mistake_gets_one_line(own, arguments, words):
    (line,) = own.nsdp(*arguments, code=1).splitlines()
    assert words in line


def test_a_function_that_returns_no_problem_is_named(own):
    assert "must return a CVXPY problem" in own.nsdp("problem=model", "problem.source=mine.py:nothing", code=1)


def test_track_stores_and_logs_each_solve(study):
    x = cp.Variable()
    with pytest.raises(ZeroDivisionError), nsdp.study.track("mine", material="steel"):
        for level in (1, 2):
            with nsdp.study.track("mine", level=level):
                cp.Problem(cp.Minimize(x), [x >= level]).solve(method="nsdp")
        result = nsdp.solve(problem := nsdp.problems.make("curved_disk"), "local_sqp")
        nsdp.analysis.local_order(problem, "local_sqp", result)
        raise ZeroDivisionError
    nsdp.solve(problem)
    runs, histories = nsdp.study.load_runs(), nsdp.study.load_histories()
    assert list(runs["objective"]) == pytest.approx([1, 2, -4], abs=1e-5) and set(runs["material"]) == {"steel"}
    assert list(histories.groupby("level")["objective"].last()) == pytest.approx([1, 2], abs=1e-5)
    assert study.query("select status from runs") == [("FINISHED",)] * 3
    with mirror.connected() as client:
        view.save_view(client, number := client.get_experiment_by_name("mine").experiment_id)
    columns = json.loads(client.get_experiment(number).tags["mlflow.sharedViewState.nsdp"])["selectedColumns"]
    assert {"params.`level`", "params.`algorithm`"} <= set(columns) and "params.`material`" not in columns
    with pytest.raises(nsdp.InputError, match="status is a column"), nsdp.study.track("mine", status=1):
        pass


def test_format_1_loads():
    folder = Path(__file__).parents[1] / "format_1"
    runs, histories = nsdp.study.load_runs(folder), nsdp.study.load_histories(folder)
    assert list(runs["iterations"]) == [histories["iteration"].max()]


def test_prune_deletes_only_what_is_no_longer_planned(study):
    for seeds in ("0,1", "1,2"):
        study.write("conf/study/mine.yaml", f"sweeps: ['problem.size=3 seed={seeds}']")
        study.stages("runs")
    assert "2 run folders and instances would be" in study.nsdp("prune", "--dry-run")
    study.nsdp("prune")
    assert sorted(nsdp.study.load_runs("data/runs")["seed"]) == [1, 2]
    assert len(list(Path("data/instances").iterdir())) == 2


OF_CLASSES = [file for file in sorted(ROOT.glob("conf/[ap]*/*.yaml")) if "/schema/" in file.read_text()]


@pytest.mark.parametrize("file", OF_CLASSES, ids=lambda file: file.stem)
def test_a_config_file_shows_every_parameter_at_its_default(file):
    is_family = file.parent.name == "problem"
    fields = dataclasses.fields((FAMILIES if is_family else ALGORITHMS)[file.stem])
    defaults = {f.name: f.default_factory() if f.default is dataclasses.MISSING else f.default for f in fields}
    written = OmegaConf.to_container(OmegaConf.load(file))
    del written["defaults"]
    assert written | ({"seed": 0} if is_family and "seed" in defaults else {}) == defaults
    assert all(" # " in line for line in file.read_text().splitlines() if line.partition(":")[0] in written)


def test_help_loads_no_solver(empty):
    program = "import sys, nsdp_command; sys.argv[1:] = ['--help']; nsdp_command.main(); print('numpy' in sys.modules)"
    output = empty.run("python", "-c", program)
    assert "stabilized_sqsdp" in output and output.endswith("False\n")
