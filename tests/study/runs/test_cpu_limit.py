"""A comparison on a busy machine. A method that sleeps stands in for one that waits for a core."""

from pathlib import Path

import pandas as pd
import pytest

DELAYED = """
import os, time
from nsdp.algorithms import InteriorPoint

class Delayed(InteriorPoint):
    name = "delayed"

    def iterates(self, start):
        yield start
        {delay}
        return (yield from super().iterates(start))
"""
COMMAND = "compare", "delayed", "problem=curved_disk"
pytestmark = pytest.mark.usefixtures("unrendered")


def delayed(study, delay):
    study.write("plugins/delayed.py", DELAYED.format(delay=delay))


def outcome():
    return pd.read_csv("comparisons/curved_disk/runs.csv").iloc[0]


def test_waiting_costs_nothing_and_the_report_states_the_limit_and_the_machine(study):
    delayed(study, "time.sleep(1.5)")
    study.nsdp(*COMMAND, "cpu_limit=1")
    assert outcome()["right"] and outcome()["seconds"] > 1.5
    page = Path("comparisons/curved_disk/README.md").read_text()
    assert "1 s of CPU time" in page and outcome()["machine"] in page and "cores" in outcome()["machine"]


def test_work_ends_at_the_limit_for_good(study):
    delayed(study, "began = time.process_time()\n        while time.process_time() < began + 0.5: pass")
    study.nsdp(*COMMAND, "cpu_limit=0.3")
    assert (outcome()["status"], outcome()["message"][:27]) == ("time_limit", "The limit on CPU time was r")
    assert "0 still to solve" in study.nsdp(*COMMAND, "cpu_limit=0.3")


def test_a_starved_run_is_solved_again_at_once(study):
    delayed(study, "os.path.exists('../seen') or (os.mkdir('../seen'), time.sleep(3.1))")
    study.nsdp(*COMMAND, "time_limit=3")
    assert outcome()["right"] and len(study.records()) == 1


def test_one_that_is_starved_twice_is_not_kept_for_good(study):
    delayed(study, "time.sleep(1)")
    study.nsdp(*COMMAND, "time_limit=0.5")
    assert outcome()["status"] == "time_limit" and "cpu_limit" not in outcome()
    assert "before they had their CPU time" in Path("comparisons/curved_disk/README.md").read_text()
    assert "1 still to solve" in study.nsdp(*COMMAND, "time_limit=0.5")


def test_work_in_a_child_process_is_no_starvation(study):
    spin = "import time\\nwhile time.process_time() < 1: pass"
    delayed(study, f"import subprocess, sys; subprocess.run([sys.executable, '-c', '{spin}'])")
    study.nsdp(*COMMAND, "time_limit=0.5")
    assert outcome()["status"] == "time_limit" and not study.records()[0].worth_retrying


def test_a_loop_that_never_yields_is_stopped_in_cpu_time(study):
    delayed(study, "while True: pass")
    study.nsdp("-m", "algorithm=delayed", "problem=curved_disk", "cpu_limit=0.2", code=1)
    (record,) = study.records()
    assert record.content["result"]["status"] == "time_limit" and not record.worth_retrying
    assert "delayed.py" in record.content["traceback"]
