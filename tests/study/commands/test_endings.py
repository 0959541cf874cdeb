"""What the command says and writes when runs crash or have no answer, and the names that it writes to."""

from pathlib import Path

import numpy as np
import pytest

MATRIX = "1,0.5\n0.5,1\n"
WRITING = """def write(self, data, result, folder):
        np.savetxt(folder / "t.csv", result.x)
        return [folder / "t.csv"]"""


def test_crashes_are_explained_and_fail_the_command_if_there_is_nothing_else(study):
    study.family(level="1 / (self.seed - 1)", building="assert self.seed, 'no seed'")
    printed = study.nsdp("-m", "problem=level", "seed=0,1", code=1)
    assert "AssertionError: no seed" in printed and "ZeroDivisionError" in printed
    printed = study.nsdp("-m", "problem=level", "seed=0,1,2")
    assert "1 still to solve" in printed and "1 of 3 runs crashed with AssertionError: no seed" in printed
    study.write("conf/study/mine.yaml", "sweeps: [problem=level]")
    study.stages("plan", "generate")
    assert "AssertionError: no seed" in study.nsdp("stage", "solve", code=1)


def test_a_crash_for_a_passing_cause_is_tried_again(study):
    study.family(building="if Path('short').exists(): raise MemoryError")
    Path("short").touch()
    assert "MemoryError" in study.nsdp("-m", "problem=level", code=1)
    Path("short").unlink()
    assert "1 solved" in study.nsdp("-m", "problem=level")


def test_interpolations_name_files_and_experiments(study):
    study.write("m3.csv", MATRIX)
    study.write("m4.csv", MATRIX.replace("5", "6"))
    study.nsdp("seed=3", "problem.file=m${seed}.csv", "output=one ${seed}.csv", "experiment=e${seed}")
    experiment = "experiment=${hydra:runtime.choices.algorithm}-${oc.env:NSDP_UNSET,x}${seed}"
    study.nsdp("-m", "seed=3,4", "problem.file=m${seed}.csv", "output=out/${seed}.csv", experiment)
    entries = [np.loadtxt(name, delimiter=",")[0, 1] for name in ("one 3.csv", "out/3.csv", "out/4.csv")]
    assert entries == pytest.approx([0.5, 0.5, 0.6], abs=1e-5)
    assert sorted(study.query("select name from experiments")) == [("Default",), ("auto-x3",), ("auto-x4",), ("e3",)]
    assert "single run" in study.nsdp("-m", "seed=3,4", "output=same.csv", code=1)


def test_an_existing_name_is_not_interpolated(study):
    study.write("${d}/${seed}.csv", MATRIX)
    study.nsdp("problem.file=${d}/${seed}.csv", "output=${d}/out${seed}.csv")
    assert np.loadtxt("${d}/out0.csv", delimiter=",")[0, 1] == pytest.approx(0.5, abs=1e-5)
    assert "1 solved" in study.nsdp("-m", "problem.file=${d}/${seed}.csv")
    study.write("conf/study/mine.yaml", "sweeps: ['problem.file=${d}/${seed}.csv']")
    assert "1 runs planned" in study.stages("plan")


def test_output_is_left_alone_without_a_usable_answer(study):
    study.write("out.csv", "precious")
    assert "iteration_limit" in study.nsdp("max_iter=1", "algorithm=stabilized_sqsdp")
    printed = study.nsdp("max_iter=1", "algorithm=stabilized_sqsdp", "output=out.csv", code=1)
    assert "out.csv was not written" in printed
    study.nsdp("-m", "max_iter=1", "algorithm=stabilized_sqsdp", "output=out.csv", code=1)
    objecting = f"{WRITING}\n    def objection(self, data, result): return 'it is unstable'"
    study.family(fields=objecting, building="assert self.seed == 0, 'bad seed'")
    assert "not written: it is unstable" in study.nsdp("problem=level", "output=out.csv", code=1)
    assert "crashed with AssertionError: bad" in study.nsdp("problem=level", "seed=1", "output=out.csv", code=1)
    assert Path("out.csv").read_text() == "precious"


@pytest.mark.parametrize("command", [[], ["-m"]])
def test_a_large_random_instance_has_its_output(study, command):
    study.family(fields=WRITING, level="np.ones((101, 101))", building="data = dict(level=2)")
    study.nsdp(*command, "problem=level", "output=t.csv")
    assert np.loadtxt("t.csv") == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("command", [[], ["-m", "seed=0,1"]])
def test_a_familys_warning_is_one_line(study, command):
    drawing = "warnings.warn('odd: it looks like\\na covariance') or self.seed"
    study.family(imports="import warnings", level=drawing, building="warnings.warn(f'odd: seed {self.seed}')")
    lines = [line for line in study.nsdp(*command, "problem=level").splitlines() if "odd:" in line]
    texts = ["it looks like a covariance", "seed 0", *(["seed 1"] if command else [])]
    assert lines == [f"nsdp: warning: odd: {text}" for text in texts]
