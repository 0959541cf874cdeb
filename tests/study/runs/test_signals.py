"""submitit's own signals and handlers."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest
from submitit.core.job_environment import SignalHandler
from submitit.core.utils import DelayedSubmission, JobPaths, UncompletedJobError
from submitit.local.local import LocalJobEnvironment

# While the file hold-SEED exists, that seed's run names its job's process and waits.
WAITING = """
        if Path(f"hold-{self.seed}").exists():
            try:
                Path(f"hold-{self.seed}").rename(f"held-{self.seed}-{os.getppid()}")
                time.sleep(200)
            except BaseException:
                pass
"""
# Run before each job, with its id. All but the first stay queued until the file `go` exists.
QUEUE = """
job=runs/launcher/.submitit/$1/$1_submitted.pkl
until [ -s $job ]; do sleep 0.1; done
until grep -q /0.jsonl $job || [ -e go ]; do sleep 0.1; done
"""
INTERRUPTED = """
import os, signal, time, nsdp

def build():
    def objective(x, sent=[]):
        if abs(x[0] - 3) > 1 and not sent:
            sent.append(os.kill(os.getppid(), signal.SIGINT))
            time.sleep(200)
        return x[0] ** 4
    return nsdp.Problem(objective, [3.0])
"""
PATIENCE = 150  # seconds; only so that a fault cannot hang the suite
SWEEP = ("-m", "problem=level", "seed=0,1,2,3")


def task_held_at(seed):
    deadline = time.monotonic() + PATIENCE
    while not (held := list(Path().glob(f"held-{seed}-*"))):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return int(held[0].name.rpartition("-")[2])


def objectives(study):
    return sorted(record.outcome()["objective"] for record in study.records())


def test_a_dead_task_spares_a_queued_one_which_is_requeued_at_its_time_out(study):
    study.write("plugins/helper.py", "import submitit\nsubmitit.Job._results_timeout_s = 1\nLEVEL = 7\n")
    study.family(imports="from helper import LEVEL", level="LEVEL + self.seed", building=WAITING.strip())
    study.write("queue.sh", QUEUE)
    Path("hold-0").touch()
    Path("hold-3").touch()
    launcher = ("hydra/launcher=submitit_local", "hydra.sweeper.max_jobs=2", "+hydra.launcher.setup=['sh queue.sh $$']")
    sweep = study.start("nsdp", *SWEEP, *launcher)
    try:
        os.kill(task_held_at(0), signal.SIGKILL)
        assert sweep.wait(PATIENCE) == 1
        Path("go").touch()
        task = task_held_at(3)
        (before,) = study.records()
        os.kill(task, signal.SIGUSR2)
        errors = sweep.communicate(timeout=PATIENCE)[1]  # the pipes close when the last job ends
    finally:
        with suppress(ProcessLookupError):
            os.killpg(sweep.pid, signal.SIGKILL)
    assert "4 of 4 runs have not finished" in errors
    assert "Requeued job" in "".join(log.read_text() for log in Path("runs/launcher").rglob("*.out"))
    assert objectives(study) == pytest.approx([8, 10], abs=1e-5)
    assert before.content in [record.content for record in study.records()]
    assert "2 still to solve" in study.nsdp(*SWEEP)
    assert study.logged() == ["FINISHED"] * 4


@pytest.fixture
def last_time_out(tmp_path, monkeypatch):
    """This process has the handler of a job that is out of time, and may not be requeued."""
    monkeypatch.setenv("SUBMITIT_LOCAL_JOB_ID", "1")
    job = DelayedSubmission(print)
    job.set_timeout(timeout_min=1, max_num_timeout=0)
    handler = SignalHandler(LocalJobEnvironment(), JobPaths(tmp_path, "1"), job)
    before = signal.signal(signal.SIGUSR2, handler.checkpoint_and_try_requeue)
    yield
    signal.signal(signal.SIGUSR2, before)


@pytest.mark.parametrize("command", [[], ["-m"]])
def test_a_run_that_times_out_for_good_is_not_stored(study, last_time_out, command):
    signalling = "[os.kill(each, signal.SIGUSR2) for each in (os.getpid(), os.getppid())]; time.sleep(200)"
    study.family(imports="import signal", building=signalling)
    with pytest.raises(UncompletedJobError):
        study.nsdp(*command, "problem=level")
    assert not list(Path().rglob("run.json"))


@pytest.mark.parametrize("command", [[], ["-m"]])
def test_ctrl_c_keeps_the_best_point_of_a_single_run_and_nothing_of_a_sweeps(study, command):
    study.write("mine.py", INTERRUPTED)
    study.nsdp(*command, "problem=model", "problem.source=mine.py:build", code=130)
    assert [record.outcome()["status"] for record in study.records()] == ([] if command else ["interrupted"])


def test_a_background_job_goes_on_at_ctrl_c(study):
    study.family(imports="import signal", building="os.killpg(0, signal.SIGINT); time.sleep(0.1)")
    assert "1 solved" in study.run("sh", "-c", "trap '' INT; nsdp -m problem=level")
