"""Editing a model or an algorithm between sweeps and during them."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nsdp
from nsdp.study.report.page import Page

MODEL = """
import functools, glob, os, sys
from pathlib import Path
import cvxpy as cp, numpy as np
LEVEL = {level}
{top}

def build(seed):
    {inside}
    t = cp.Variable()
    return cp.Problem(cp.Minimize(t), [t >= LEVEL + {extra}])
"""
METHOD = """
from dataclasses import dataclass
from nsdp.algorithms import Algorithm, Iterate

@dataclass(frozen=True, kw_only=True)
class Idle(Algorithm):
    name = "idle"

    def iterates(self, start):
        yield from [start] * {steps}
"""
OWN = ("-m", "problem=model", "problem.source=mine.py:build")


def write_model(study, level=1, top="", inside="pass", extra="0"):
    study.write("mine.py", MODEL.format(level=level, top=top, inside=inside, extra=extra))


@pytest.fixture
def tables_only(monkeypatch):
    """Drawing takes most of a report's time."""
    from nsdp.study.report.sections import any_study

    for name in ("_draw_curves", "_draw_against", "_draw_profiles"):
        monkeypatch.setattr(any_study, name, lambda *_: None)
    monkeypatch.setattr(Page, "figure", lambda *_: None)


def reported(study, *options):
    printed = study.nsdp("report", *options)
    return pd.read_csv("runs/report/tables/nsdp_summary.csv"), printed


def test_the_report_follows_an_edit_and_its_undoing(study, tables_only):
    write_model(study, 1)
    study.nsdp(*OWN, "seed=0,1,2,3")
    write_model(study, 100)
    table, printed = reported(study)
    assert list(table["runs"]) == [4] and "4 of the runs shown are not from the present files" in printed
    study.nsdp(*OWN, "seed=0,1")
    table, printed = reported(study)
    assert table[["runs", "objective"]].to_numpy().round(3).tolist() == [[2, 100]] and "4 runs of other" in printed
    write_model(study, 1)
    assert "0 still to solve" in study.nsdp(*OWN, "seed=0,1,2,3")
    assert reported(study)[0][["runs", "objective"]].to_numpy().round(3).tolist() == [[4, 1]]
    both = reported(study, "--all-versions")[0]
    assert both[["runs", "objective", "present version"]].round(3).to_numpy().tolist() == [[4, 1, 1], [2, 100, 0]]
    write_model(study, 7)
    assert list(reported(study)[0]["objective"].round(3)) == [100]  # the newest

    write_model(study, 1)
    shutil.copytree(study.path, copy := study.path.with_name("copy"))
    write_model(study, 100)
    for folder, level in ((study.path, 100), (copy, 1)):
        runs = nsdp.study.load_runs(folder / "runs")
        assert len(runs) == 6 and runs["version.problem"].nunique() == 2 and runs["version.algorithm"].nunique() == 1
        assert set(runs.loc[runs["version.present"], "objective"].round(3)) == {level}
    assert len(set(study.query("select name from runs"))) == 6


def test_an_edited_algorithm_is_not_averaged_with_its_former_self(study, unrendered):
    for steps, seeds in ((3, "0,1,2"), (6, "0")):
        study.plugin("algorithm", "idle", METHOD.format(steps=steps))
        study.nsdp("-m", "algorithm=idle,auto", "problem.size=2", f"seed={seeds}")
    table = reported(study, "--all-versions")[0].query("algorithm == 'idle'")
    assert table[["runs", "iterations"]].to_numpy().tolist() == [[3, 2], [1, 5]]
    study.plugin("algorithm", "idle", METHOD.format(steps=3))
    chosen = nsdp.study.load_runs().query("`version.present`")
    assert chosen.groupby("algorithm").size().to_dict() == {"auto": 3, "idle": 3}


def test_an_edit_during_a_sweep_is_stored_as_what_ran(study):
    editing = "seed == 1 and Path('go').exists() and Path(__file__).write_text(Path('next.py').read_text())"
    write_model(study, 100, inside=editing)
    shutil.copy("mine.py", "next.py")
    write_model(study, 1, inside=editing)
    Path("go").touch()
    printed = study.nsdp(*OWN, "seed=0,1,2,3")
    assert "mine.py changed while the runs were solved, so 2 of them" in printed and "50.5" not in printed
    Path("go").unlink()
    write_model(study, 1, inside=editing)
    assert "2 still to solve" in study.nsdp(*OWN, "seed=0,1,2,3")
    assert list(nsdp.study.load_runs().query("`version.present`")["objective"].round(3)) == [1] * 4


MATRIX_MARKET = "%%MatrixMarket matrix array real general\n1 1\n"
READS = {
    "by seed": ("", "pass", "np.loadtxt(f'data/inst_{seed}.txt')", "data/inst_1.txt", 1),
    "beside the file": ("X = np.loadtxt(Path(__file__).parent / 'data' / ('inst_0' + '.txt'))", "pass", "X", None, 2),
    "cached": ("load = functools.cache(np.loadtxt)", "pass", "load('data/inst_0.txt')", None, 2),
    "after a chdir": ("", "os.chdir('data')", "np.loadtxt('inst_0.txt')", None, 2),
    "listed": ("", "pass", "len(glob.glob('data/*.txt')) - 1", "data/inst_9.txt", 2),
    "in a bare folder": ("from lib.deep import k", "pass", "k.X", "lib/deep/k.py", 2),
    "optional": ("try: from local import X\nexcept ImportError: X = 1", "pass", "X", "local.py", 2),
    "by compiled code": ("import scipy.io", "pass", "scipy.io.mmread('m.mtx')[0, 0]", "m.mtx", 2),
    "after a chdir on import": ("os.chdir('data')", "pass", "np.loadtxt('inst_0.txt')", None, 2),
    "from above": ("sys.path.insert(0, '..'); from above import X", "pass", "X", "../above.py", 2),
    "imported late": ("", "sys.path.insert(0, '..'); from above import X", "X", "../above.py", 2),
}


@pytest.mark.parametrize(("top", "inside", "extra", "file", "stale"), READS.values(), ids=READS)
def test_whatever_a_run_reads_is_part_of_it(study, top, inside, extra, file, stale):
    write_model(study, 0, top, inside, extra)
    for name, text in {"data/inst_0.txt": "1", "data/inst_1.txt": "1", "../above.py": "X = 1"}.items():
        study.write(name, text)
    study.write("lib/deep/k.py", "X = 1")
    study.write("m.mtx", f"{MATRIX_MARKET}1\n")
    assert "2 still" in study.nsdp(*OWN, "seed=0,1")
    study.write("notes.txt", "no run reads this")
    assert "0 still" in study.nsdp(*OWN, "seed=0,1")
    study.write(
        file or "data/inst_0.txt", {".py": "X = 2", ".mtx": f"{MATRIX_MARKET}2\n"}.get(Path(file or "").suffix, "2")
    )
    assert f"{stale} still" in study.nsdp(*OWN, "seed=0,1")
    present = nsdp.study.load_runs().query("`version.present`")
    assert sorted(present["objective"].round(3)) == [1] * (2 - stale) + [2] * stale


def test_what_a_run_writes_is_no_part_of_it(study):
    write_model(study, inside="open('log.txt', 'a+').write('x'); np.save('scratch.npy', 0.0); np.load('scratch.npy')")
    study.nsdp(*OWN, "seed=0,1")
    Path("scratch.npy").unlink()
    assert "0 still" in study.nsdp(*OWN, "seed=0,1")


def test_no_run_sees_what_an_earlier_one_left_behind(study):
    write_model(study, top="seen = []", inside="seen.append(np.ones(1) / 0); np.seterr(all='raise')", extra="len(seen)")
    study.nsdp("-m", "problem=model", "problem.source=mine:build", "seed=0,1,2")
    assert list(nsdp.study.load_runs()["objective"].round(3)) == [2] * 3


def test_a_plugin_that_asks_for_another_by_name_depends_on_it(study):
    study.family(building="data = dict(level=nsdp.solve(nsdp.problems.make('other')).objective)")
    for level in (3, 4):
        study.family("other", level=str(level))
        study.nsdp("-m", "problem=level")
    assert list(nsdp.study.load_runs()["objective"].round(3)) == [3, 4]


def test_a_studys_plan_changes_with_an_edit_and_not_with_a_solve(study):
    study.family(level="np.loadtxt(f'inst_{self.seed}.txt')")
    study.write("conf/study/mine.yaml", "sweeps: ['problem=level seed=0,1']")
    study.write("inst_0.txt", "1")
    plans = []
    for level, to_solve in ((2, 2), (5, 1), (2, 0)):
        study.write("inst_1.txt", str(level))
        assert f"{to_solve} still to solve" in study.stages("runs", "analyse")
        plans.append(Path("data/plans/others.jsonl").read_text())
        study.stages("plan")
        assert Path("data/plans/others.jsonl").read_text() == plans[-1]
        assert list(pd.read_csv("data/tables/runs.csv")["objective"].round(3)) == [1, level]
    assert plans[0] == plans[2] != plans[1]
    study.write("inst_1.txt", "9")
    assert "solved before their files last changed" in study.nsdp("stage", "analyse", code=1)


def test_records_without_sources_are_told_apart_by_their_instances(study, tables_only):
    for level, seeds in ((1, "0,1,2,3"), (100, "0,1")):
        write_model(study, level)
        study.nsdp(*OWN, f"seed={seeds}")
    for record in study.records():
        del record.content["sources"], record.content["result"]["cpu_seconds"]
        (record.folder / "run.json").write_text(json.dumps(record.content))
    table = reported(study)[0]
    assert table[["runs", "objective"]].to_numpy().round(3).tolist() == [[2, 100]] and table["seconds"][0] > 0


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
@pytest.mark.parametrize("seed", [0, 1])
def test_after_any_edits_sweeps_and_kills_the_report_is_that_of_a_fresh_folder(study, tables_only, seed):
    """The optimum is the sum of three files' numbers, so a fresh folder's figures are known."""
    random, solved = np.random.default_rng(seed), set()
    dying = "Path(f'kill-{seed}').exists() and (os.kill(os.getppid(), 2), __import__('time').sleep(99))"
    state = {"mine": 1, "helper": 10} | dict.fromkeys(range(4), 100)
    for _ in range(12):
        name = random.choice(np.array([*state], object))
        state[name] = int(str(random.integers(1, 3)) + str(state[name])[1:])  # half of these are undos
        write_model(study, state["mine"], "from helper import X", dying, "X + np.loadtxt(f'inst_{seed}.txt')")
        study.write("helper.py", f"X = {state['helper']}")
        for number in range(4):
            study.write(f"inst_{number}.txt", str(state[number]))
        now = {number: (number, state["mine"], state["helper"], state[number]) for number in range(4)}
        asked = [int(number) for number in random.permutation(4)[: random.integers(1, 5)]]
        due = [number for number in asked if now[number] not in solved]
        killed = len(due) > 1 and random.random() < 0.3
        if killed:
            Path(f"kill-{due[-1]}").touch()
        printed = study.nsdp(*OWN, f"seed={','.join(map(str, asked))}", code=130 if killed else 0)
        assert f"{len(due)} still to solve" in printed
        if killed:
            Path(f"kill-{due.pop()}").unlink()
        solved |= {now[number] for number in due}
        expected = [sum(run[1:]) for run in now.values() if run in solved]
        (row,) = reported(study)[0].to_dict("records")
        assert (row["runs"], row["objective"]) == (len(expected), pytest.approx(np.mean(expected), abs=1e-3))
