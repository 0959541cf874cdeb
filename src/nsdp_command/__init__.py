"""The entry of the `nsdp` command. It is outside the package so that `--help` need not wait for CVXPY to load."""

import gc
import importlib.util
import runpy
import sys
import textwrap
from pathlib import Path

USAGE = """\
nsdp: nonlinear semidefinite programming

  nsdp KEY=VALUE ...        one solve, such as: nsdp problem=nearest_correlation problem.file=mine.csv
  nsdp -m KEY=A,B ...       a sweep, such as: nsdp -m problem=model problem.source=mine.py:build seed=0,1,2
  nsdp ... --cfg job        every key of that run, with its value
  nsdp compare A B ...      methods on a set of problems, with a paper's tables: --set tiny, small, large or FOLDER
  nsdp report [FOLDER]      tables and figures of the runs in a folder; --all-versions adds those from before an edit
  nsdp ui                   the MLflow UI
  nsdp sync                 bring MLflow up to date with the run folders
  nsdp new FOLDER           a study folder of your own
  nsdp new --algorithm NAME an algorithm of your own, in plugins/
  nsdp prune                delete a study's runs that are no longer planned
  nsdp benchmark ...        run and check a folder of problems
"""
_MORE_CHOICES = "  and those of plugins/, and the families of nsdp.problems.collection(), such as planted"


def main() -> None:
    if sys.argv[1:] in (["--help"], ["-h"]):
        print(_help())
    else:
        # The libraries' objects live until the end, and searching them for garbage took a quarter of a short command.
        gc.disable()
        from nsdp.study.cli import main as run

        gc.freeze()
        gc.enable()
        run(own_process=True)


def _help() -> str:
    package = importlib.util.find_spec("nsdp")
    assert package and package.origin
    conf: Path = runpy.run_path(str(Path(package.origin).parent / "study" / "folders.py"))["conf"]()
    choices = (
        f"{group}: {', '.join(sorted(file.stem for file in (conf / group).glob('*.yaml')))}"
        for group in ("algorithm", "problem")
    )
    lines = (conf / "config.yaml").read_text(encoding="utf-8").splitlines()
    settings = [f"  {line}" for line in lines if line[:1].isalpha() and not line.endswith(":")]
    wrapped = [textwrap.fill(line, 118, initial_indent="  ", subsequent_indent="    ") for line in choices]
    return "\n".join([USAGE, "Choices:", *wrapped, _MORE_CHOICES, "", "Settings:", *settings])
