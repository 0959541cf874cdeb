"""One bad run is one failed row."""

import contextlib
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

from nsdp.study.workers.process import is_alive

IMPORTS = "import ctypes, re, sys"
FAULTS = {
    "ctypes.string_at(0)": "the worker died of SIGSEGV while building",
    "os.abort()": "the worker died of SIGABRT while building",
    "os._exit(0)": "the worker died with exit status 0 while building",
    "sys.exit(0)": "SystemExit: 0 (level.py:20)",
}
HANGING = """
import multiprocessing, re, time, nsdp

def build(seed):
    def objective(x):
        if seed == 1 and x[0] != 1:
            (child := multiprocessing.get_context("fork").Process(target=time.sleep, args=(200,))).start()
            print(child.pid, file=open("child.txt", "w"), flush=True)
            re.match("(a*)*b", "a" * 99)  # never lets go of the interpreter
        return x @ x
    return nsdp.Problem(objective, [1.0])
"""


def test_each_death_is_stored_and_named_and_a_repair_solves_it_again(study):
    study.family(imports=IMPORTS, building=f"self.seed % 2 and eval({[*FAULTS]}[self.seed // 2])")
    printed = study.nsdp("-m", "problem=level", "seed=range(9)")
    assert "5 solved, 4 error" in printed
    assert all(f"{text} (auto level seed={2 * index + 1}" in printed for index, text in enumerate(FAULTS.values()))
    assert sorted(study.logged()) == ["FAILED"] * 4 + ["FINISHED"] * 5
    assert all(
        "level.py" in record.content["traceback"] for record in study.records() if record.settings()["seed"] == 1
    )
    assert "0 still to solve" in study.nsdp("-m", "problem=level", "seed=range(9)")
    study.family()
    assert "1 solved" in study.nsdp("-m", "problem=level", "seed=1")


def test_a_hang_ends_at_the_time_limit(study):
    study.write("mine.py", HANGING)
    printed = study.nsdp("-m", "problem=model", "problem.source=mine.py:build", "seed=range(4)", "time_limit=1")
    assert "3 solved, 1 time_limit" in printed and "the worker hung while" in printed
    (hung,) = (record for record in study.records() if record.crashed)
    assert "mine.py" in hung.content["traceback"]
    with contextlib.suppress(psutil.NoSuchProcess):
        assert not is_alive(psutil.Process(int(Path("child.txt").read_text())))


def test_a_study_outlives_a_death_while_an_instance_is_drawn(study, unrendered):
    study.family(imports=IMPORTS, level="os.abort() if self.seed == 1 else 1.0")
    study.write("conf/study/mine.yaml", "sweeps: ['problem=level seed=range(4)']")
    assert "died of SIGABRT while generating" in study.stages("runs", "results")
    assert list(pd.read_csv("data/tables/runs.csv")["status"]) == ["solved", "error", "solved", "solved"]
    assert list(pd.read_csv("reports/tables/errors.csv")["message"].str.contains("SIGABRT")) == [True]


def test_joblib_loses_only_the_run_that_died(study):
    study.family(imports=IMPORTS, building="self.seed == 1 and os.abort()")
    launcher = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweeper.max_jobs=2")
    assert "3 solved, 1 error" in study.run("nsdp", "-m", "problem=level", "seed=range(4)", *launcher)


@pytest.mark.parametrize("fault", ["os.abort()", "sys.exit(0)"])
def test_a_single_run_that_dies_says_so(study, fault):
    study.family(imports=IMPORTS, building=fault)
    assert FAULTS[fault] in study.nsdp("problem=level", code=1)


GROWING = """
import os, time, numpy as np
from nsdp.study.workers import pool

def grow():
    np.kept = np.ones(60_000_000)
    time.sleep(1.2)  # loky looks at most once a second

if __name__ == "__main__":
    pool.start_early()
    first = pool.offload(os.getpid).result()
    os.register_at_fork(before=lambda: print("forked", flush=True))
    pool.offload(grow).result()
    print("kept" if pool.offload(os.getpid).result() == first else "replaced")
"""


def test_a_worker_that_has_grown_is_not_replaced_by_a_fork(tmp_path):
    (tmp_path / "growing.py").write_text(GROWING)
    ran = subprocess.run([sys.executable, "growing.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert ran.stdout.split() == ["replaced"], ran.stderr
