"""The commands of docs/tutorial.md, in their order."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

TUTORIAL = (Path(__file__).parents[3] / "docs/tutorial.md").read_text(encoding="utf-8")


def rows(table):
    found = re.findall(r"^ *(\w+ +\d +\d \w+) +(\S+) +(\S+) +\S+ +\S+ +(.*)", table, re.MULTILINE)
    return [(names.split(), float(objective), float(iterations), rate) for names, objective, iterations, rate in found]


def test_the_tutorial_runs(empty):
    top, (model, loading) = empty.path, re.findall(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)
    new, sweep, report, study, experiment, sharing = re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)
    for role in ("AUTHOR", "COMMITTER"):
        empty.environment |= {f"GIT_{role}_NAME": "test", f"GIT_{role}_EMAIL": "test@localhost"}

    def run(commands):
        return empty.run("bash", "-e", "-c", commands)

    run(new)
    root = empty.path = top / "mystudy"
    (root / "mine.py").write_text(model)
    (shown,), printed = re.findall(r"```text\n(.*?)```", TUTORIAL, re.DOTALL), run(sweep)
    assert shown.splitlines()[0].split() in [line.split() for line in printed.splitlines()]
    assert len(rows(shown)) == 4
    for (names, objective, iterations, rate), other in zip(rows(shown), rows(printed), strict=True):
        # The count of iterations, and so a run's fitted rate, can move a little with the processor's rounding.
        assert (names, pytest.approx(objective, rel=1e-6), pytest.approx(iterations, rel=0.15)) == other[:3]
        assert re.search("[a-z_]+", rate)[0] in other[3]
    run(report)
    for row in pd.read_csv(root / "runs/report/runs.csv").to_dict("records"):
        A = np.random.default_rng(row["seed"]).normal(size=(row["problem.arguments.n"],) * 2)
        assert row["objective"] == pytest.approx(np.linalg.eigvalsh(A + A.T)[0], abs=1e-4)
    figures = {path.stem.removeprefix("nsdp_") for path in root.glob("runs/report/figures/*.png")}
    assert figures == {"convergence", "ratios", "against_problem_arguments_n", "profiles"}
    assert "inexact_alm" in empty.run("python", "-c", loading)

    assert re.findall("Running stage '(.*)'", run(study)) == ["solve", "report"]
    before = json.loads((root / "reports/metrics.json").read_text())["first"]
    output = run(experiment)
    after = json.loads((root / "reports/metrics.json").read_text())["first"]
    assert "6 runs, 3 still to solve" in output and re.search(r"sigma0 +0.1 +0.01", output)
    assert "first.stabilized_sqsdp.iterations" in output and before["inexact_alm"] == after["inexact_alm"]
    assert empty.logged() == ["FINISHED"] * 29
    commit = run("git rev-parse HEAD").strip()
    assert empty.query("select distinct value from tags where key = 'mlflow.source.git.commit'") == [(commit,)]

    assert "6 runs, 0 still to solve" in run(sharing)
    empty.path = top / "colleague"
    assert empty.query("select count(*) from runs") == [(6,)]
    assert empty.query("select count(distinct digest) from datasets") == [(3,)]
    assert list(empty.path.glob("mlartifacts/*/artifacts/report/index.html"))
