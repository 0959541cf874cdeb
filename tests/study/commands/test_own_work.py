"""A researcher's own problems and methods in a comparison, and the search for a fault in them."""

import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nsdp.analysis.profiles import performance_profile

pytestmark = pytest.mark.usefixtures("unrendered")
METHOD = """
import numpy as np
from nsdp.algorithms import InteriorPoint, Iterate

class Mine(InteriorPoint):
    name = "mine"

    def iterates(self, start):
        yield start
        {line}
        return (yield from super().iterates(start))
"""
MODEL = """
import cvxpy as cp

def build(size=2, seed=0):
    x = cp.Variable(size, value=[1.0] * size)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - seed)), [cp.sum_squares(x) >= 1])
"""


def method(study, line):
    study.write("plugins/mine.py", METHOD.format(line=line))


def test_a_family_of_ones_own_alone_and_beside_a_set(study, few):
    study.family("own", level="float(self.size)", fields="size: int = 1")
    study.nsdp("compare", "auto", "local_sqp", "problem=own", "problem.size=2,3")
    alone = pd.read_csv("comparisons/own/runs.csv")
    assert sorted(set(alone["instance"])) == ["own problem.size=2", "own problem.size=3"] and alone["right"].all()
    assert list(alone["reference"]) == pytest.approx(list(alone["problem.size"]), abs=1e-5) and alone["convex"].all()

    assert "10 runs" in study.nsdp("compare", "auto", "local_sqp", "--set", "tiny", "problem=own", "problem.size=2,3")
    beside = pd.read_csv("comparisons/tiny/runs.csv").query("family == 'planted'")
    assert set(beside["problem.size"]) == {5} and set(beside["reference"]) == {0}
    assert list(pd.read_csv("comparisons/tiny/tables/tiny_summary.csv")["Runs"]) == [5, 5]


def test_a_local_solution_is_not_at_the_optimum_of_a_family_or_an_instance(study):
    study.family("own", fields="def optimum(self, data): return 0.5")
    study.nsdp(
        "compare", "auto", "problem=own,planted_infeasible-3-seed1,isolated", "auto.restarts=1", "--output", "out"
    )
    runs = pd.read_csv("out/runs.csv", index_col="instance")
    assert runs["reference"].to_dict() == {"own": 0.5, "planted_infeasible-3-seed1": np.inf, "isolated": np.inf}
    assert runs["right"].all() and list(runs["at_reference"]) == [False, True, True]
    assert "auto.restarts=1" in Path("out/README.md").read_text()


def test_other_seeds_of_an_instance_are_not_pooled(study):
    study.nsdp("compare", "auto", "--set", "tiny", "--family", "max_cut", "problem.seed=0,1")
    runs = pd.read_csv("comparisons/tiny/runs.csv")
    assert runs["instance"].is_unique and runs["at_reference"].all()


def test_each_seed_of_a_cvxpy_model_is_an_instance(study):
    study.write("my model.py", MODEL)
    source = "problem=model", "problem.source=my model.py:build"
    study.nsdp("compare", "auto", "interior_point", *source, "+problem.arguments.size=2,3", "seed=2,3")
    assert list(pd.read_csv("comparisons/model/tables/model_summary.csv")["Is right"]) == [4, 4]
    problems = pd.read_csv("comparisons/model/tables/model_problems_1.csv")
    assert problems[["Problem", "Runs", "auto: right"]].to_numpy().tolist() == [
        [f"model size={n}", 2, 2] for n in (2, 3)
    ]


@pytest.mark.parametrize(
    ("options", "instances"),
    [
        (["--family", "cusp,isolated"], {"cusp", "isolated"}),
        (["--where", "variables==2 and blocks>1"], {"isolated", "nactive"}),
        (["--family", "cusp,nactive", "--where", "active_block"], {"nactive"}),
    ],
)
def test_a_part_of_a_set(study, options, instances):
    study.nsdp("compare", "auto", *options)
    assert set(pd.read_csv("comparisons/small/runs.csv")["instance"]) == instances


@pytest.mark.parametrize(
    "command", ["compare auto local_sqp line_search_sqp", "-m algorithm=auto,local_sqp,line_search_sqp"]
)
def test_a_parameter_goes_to_the_methods_that_have_it_or_to_the_one_that_is_named(study, command):
    study.nsdp(*command.split(), "problem=curved_disk", "algorithm.hessian=bfgs", "local_sqp.hessian=exact,convexified")
    settings = [record.settings() for record in study.records()]
    assert sorted((own["algorithm"], own.get("algorithm.hessian")) for own in settings) == [
        ("auto", None),
        ("line_search_sqp", "bfgs"),
        ("local_sqp", "convexified"),
        ("local_sqp", "exact"),
    ]
    names = [name for (name,) in study.query("select name from runs")]
    assert {tuple(name.split()[:2]) for name in names} == {(own["algorithm"], "curved_disk") for own in settings}


def test_a_failure_is_run_by_the_name_in_the_table_and_the_csv_redraws_the_profile(study):
    part = "--where", "name == 'truss_buckling-2-seed1'"
    study.nsdp("compare", "auto", "local_sqp", *part, "local_sqp.max_iter=1", "seed=0,1")
    failures = pd.read_csv("comparisons/small/tables/small_failures.csv")
    assert list(failures["Instance"]) == ["truss_buckling-2-seed1", "truss_buckling-2-seed1 seed=1"]
    for row in failures.itertuples():
        printed = study.nsdp(f"algorithm={row.Method}", *f"problem={row.Instance}".split(), "max_iter=1")
        assert f"{row.Objective:.10g}" in printed
    runs = pd.read_csv("comparisons/small/runs.csv")
    costs = runs.assign(cost=runs["cpu_seconds"].where(runs["right"], np.inf))
    profile = performance_profile(costs.pivot(index="instance", columns="method", values="cost"))
    assert profile.iloc[-1].to_dict() == {"auto": 1, "local_sqp": 0} and runs["reference"].notna().all()
    assert "local SQP" in Path("comparisons/small/tables/small_summary.tex").read_text()


def test_a_plugin_that_is_edited_meanwhile_has_a_row_for_each_version(study, few):
    edit = "fd = os.open(__file__, os.O_WRONLY | os.O_APPEND); os.write(fd, b'# edited')"
    method(study, f"import os\n        if not os.path.exists('../seen'): os.mkdir('../seen'); {edit}")
    assert "changed while" in study.nsdp("compare", "mine", "auto", "--set", "tiny", "--workers", "1")
    summary = pd.read_csv("comparisons/tiny/tables/tiny_summary.csv", index_col="Method")
    assert sorted(summary["Runs"].filter(regex="^mine @")) == [1, 2] and "mine" not in summary.index
    assert Path("comparisons/tiny/tables/tiny_summary.tex").read_text().count("mine @") == 2
    assert "several versions of mine" in Path("comparisons/tiny/README.md").read_text()


@pytest.mark.parametrize(
    ("line", "message", "code"),
    [
        ("np.ones(2) + np.ones(3)", "(mine.py:10)", 1),
        ("np.linalg.inv(np.zeros((2, 2)))", "Singular matrix (mine.py:10)", 0),
        ("yield Iterate(start.point.moved(np.nan), start.y, start.z)", "first step, the algorithm's step is NaN", 0),
        ("start.point.moved(np.nan).gradient", "step is NaN or infinite (mine.py:10)", 0),
        ("yield Iterate(start.point, start.y, start.z * np.nan)", "the algorithm's multipliers are NaN", 0),
    ],
)
def test_a_fault_is_traced_to_the_users_line(study, line, message, code):
    method(study, line)
    printed = study.nsdp("algorithm=mine", "problem=curved_disk", "verbose=false", code=code)
    assert message in printed and "At the start" not in printed and "Start inside" not in printed


def test_a_plugin_that_cannot_be_imported_gives_its_line(study):
    study.write("plugins/mine.py", "import nsdp\nnothing\n")
    assert "(mine.py:2)" in study.nsdp("problem=cusp", code=1)


def test_a_sweep_passes_over_a_breakpoint(study):
    method(study, "breakpoint()")
    printed = study.nsdp("-m", "algorithm=mine", "problem=curved_disk")
    assert "stops only a single solve" in printed and "1 solved" in printed


def test_a_single_solve_stops_at_a_breakpoint_on_a_terminal(study):
    method(study, "breakpoint()")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"p self.name.upper()\ncontinue\n")
    command = ["nsdp", "algorithm=mine", "problem=curved_disk"]
    done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, env=study.environment, timeout=200)
    os.close(keyboard), os.close(terminal)
    assert "(Pdb) 'MINE'" in done.stdout and "solved:" in done.stdout, done.stdout + done.stderr
