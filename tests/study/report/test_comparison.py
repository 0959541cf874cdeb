"""`nsdp compare`, and its judgements and tables on made-up runs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from nsdp.study.report import saving
from nsdp.study.report.comparison import figures, tables
from nsdp.study.report.comparison.outcomes import outcomes
from nsdp.study.report.looks import words
from nsdp.study.report.page import Page
from nsdp.study.report.plots import heat_map, use_style
from nsdp.study.report.runs import Runs
from nsdp.study.report.sections import which_method

ROOT = Path(__file__).parents[3]


def compile_tables(files, folder, options="onecolumn"):
    """Return LaTeX's complaints about tables that do not fit the page."""
    inputs = "".join(f"\\input{{{file}}}\n\\clearpage\n" for file in files)
    preamble = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs,graphicx}}"
    (folder / "paper.tex").write_text(f"{preamble}\\begin{{document}}\n{inputs}\\end{{document}}\n")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout[-2000:]
    return [line for line in done.stdout.splitlines() if line.startswith("Overfull")]


def test_a_new_algorithm_is_compared_in_a_folder_that_is_no_study(study, few, blank_store):
    (plain := study.path.parent / "plain").mkdir()
    shutil.copy(blank_store, plain)
    study.enter(plain)
    study.write("plugins/of_another_program.py", "raise SystemExit('not for nsdp')")
    study.nsdp("new", "--algorithm", "my_method")
    assert "already exists" in study.nsdp("new", "--algorithm", "my_method", code=1)
    command = ["compare", "my_method", "squared_slack", "--set", "tiny", "--workers", "1"]
    assert "6 still to solve" in study.nsdp(*command)
    summary = pd.read_csv("comparisons/tiny/tables/tiny_summary.csv", index_col="Method")
    assert summary["Is right"].to_dict() == {"squared_slack": 3, "my_method": 2}
    assert {file.stem for file in Path("comparisons/tiny/figures").glob("*.pdf")} >= {"tiny_performance", "tiny_data"}
    assert study.logged() == ["FINISHED"] * 6
    assert "10 runs in runs/sweeps, 4 still to solve" in study.nsdp(*command, "seed=0,1")
    if shutil.which("pdflatex"):
        assert not compile_tables(sorted(plain.glob("comparisons/tiny/tables/*.tex")), plain)


def test_a_comparison_is_made_again_only_if_something_that_it_shows_has_changed(study, monkeypatch):
    study.write("mine/reference.csv", "name,optimum\neigenvalue,3\n")
    shutil.copy(ROOT / "data/examples/eigenvalue.dat-s", "mine")
    monkeypatch.setattr(Page, "figure", lambda *_: None)
    command, table = ("compare", "auto", "--set", "mine"), Path("comparisons/mine/tables/mine_summary.csv")
    first = study.nsdp(*command)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "mlflow", None)  # so that an import of it fails
        patch.delattr(Page, "write")
        assert study.nsdp(*command) == first.replace("1 still", "0 still")

    table.unlink()
    study.nsdp(*command)
    assert list(pd.read_csv(table)["At the reference"]) == [1]
    study.write("mine/reference.csv", "name,optimum\neigenvalue,2\n")
    assert "0 still to solve" in study.nsdp(*command)
    assert list(pd.read_csv(table)["At the reference"]) == [0]
    (attached,) = study.path.glob("mlartifacts/*/artifacts/report/tables/mine_summary.csv")
    assert attached.read_text() == table.read_text()


@pytest.mark.parametrize("worker_dies", [False, True])
def test_a_figure_is_the_same_whichever_process_renders_it(study, monkeypatch, worker_dies):
    def saved(folder):
        files = saving.FigureFiles(Path(folder))
        files.save("a.b", heat_map(pd.DataFrame([[1, 2]]), "value"))
        files.wait()
        return Path(folder, "a.b.png").read_bytes(), Path(folder, "a.b.pdf").stat().st_size > 0

    use_style()
    study.nsdp("problem.size=2")  # which leaves a worker idle
    if worker_dies:
        monkeypatch.setattr(saving, "offload", lambda *_, offload=saving.offload: offload(os.abort))
    by_a_worker = saved("there")
    monkeypatch.setattr(saving, "offload", lambda *_: None)
    assert saved("here") == by_a_worker


def test_a_set_is_a_sweep_of_a_study(study, few, unrendered):
    study.write("conf/algorithm/inexact_alm.yaml", "rho0: 20\n")  # the obvious YAML, with no schema
    study.write("conf/study/mine.yaml", "sweeps:\n  - set=tiny algorithm=inexact_alm,auto\n")
    study.write("conf/pipeline.yaml", "workers: 1\nstages: [auto, others]\n")
    study.stages("runs", "results")
    assert list(pd.read_csv("reports/tables/mine_summary.csv")["Is right"]) == [3, 3]
    in_turn = sorted(study.records("data/runs/others"), key=lambda record: record.content["started"])
    assert [record.settings()["algorithm"] for record in in_turn] == ["inexact_alm", "auto"] * 3
    assert set(pd.read_csv("data/tables/runs.csv")["algorithm.rho0"].dropna()) == {20}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("compare autoo --set tiny", "auto"),
        ("compare auto --set tinny", "no set has that name"),
        ("compare auto --set tiny --family truss_bucklin", "did you mean 'truss_buckling'"),
        ("compare auto --set tiny --where size>3", "the columns are"),
        ("compare auto --set tiny --where variables>1000", "leaves nothing"),
        ("compare auto local_sqp --set tiny algorithm.hesian=exact", "did you mean 'algorithm.hessian'"),
        ("compare auto local_sqp --set tiny auto.hessian=exact", "unknown key 'algorithm.hessian'"),
        ("-m problem=cusp where=convex", "needs one"),
        ("problem=truss_buckling-2-seed7", "unknown instance"),
        ("problem=cusp cpu_limit=-1", "at least 0"),
        ("compare auto --set tiny problem.sise=3", "sise"),
        ("compare auto --set tiny --output conf", "in the way"),
        ("set=tiny", "a set is a sweep"),
        ("new --algorithm My-Method", "lower-case"),
        ("new --algorithm auto", "already"),
    ],
)
def test_a_mistake_is_named(study, arguments, complaint):
    assert complaint in study.nsdp(*arguments.split(), code=1)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_the_reports_tables_fit_a_page(tmp_path, columns):
    assert not compile_tables(sorted((ROOT / "reports/tables").glob("*.tex")), tmp_path, columns)


def judged(*rows):
    base = {"set": "small", "problem": "rosen_suzuki", "problem.name": "own", "seed": 0, "sense": 1, "seconds": 1.0}
    base |= {"status": "solved", "infeasibility": 0.0, "scaled_error": 0.0, "objective": -44.0}
    return outcomes(Runs(pd.DataFrame([base | {"algorithm": str(k)} | row for k, row in enumerate(rows)]), {}))


@pytest.mark.parametrize(
    ("row", "said", "right", "best"),
    [
        ({}, True, True, True),
        ({"objective": -40.0}, True, True, False),  # another local solution
        ({"scaled_error": 1e-3, "objective": -43.99}, True, False, False),  # its own test was looser
        ({"infeasibility": 1e-3}, True, False, False),
        ({"status": "stalled", "scaled_error": 1.0}, False, True, True),  # the optimum, without multipliers
        ({"status": "error", "infeasibility": np.nan, "objective": np.nan}, False, False, False),
        ({"problem": "isolated", "status": "infeasible_stationary", "infeasibility": 1.0}, True, True, True),
        ({"problem": "planted_infeasible-3-seed0", "seed": 1000, "status": "infeasible_stationary"}, True, True, True),
        ({"problem": "isolated"}, False, False, False),
        ({"status": "infeasible_stationary", "infeasibility": 1.0}, False, False, False),
        ({"problem": "chained_bell-2-seed0", "sense": -1, "objective": 2.0}, True, True, False),
    ],
)
def test_one_test_for_all(row, said, right, best):
    assert tuple(judged(row).iloc[0][["said", "right", "best"]]) == (said, right, best)


def test_a_crash_on_a_maximisation_shows_the_reference_of_the_others():
    own = {"problem": "mine", "set": "(own)"}
    crash = own | {"status": "error", "sense": np.nan, "infeasibility": np.nan, "objective": np.nan}
    assert list(judged(crash, own | {"sense": -1, "objective": 7.0})["reference"]) == [7, 7]


def test_a_point_is_not_right_for_being_the_best_of_bad_ones():
    assert not judged({"seed": 1000, "status": "stalled", "scaled_error": 1.0})["right"].any()


def timed(sizes):
    rows = [
        {"method": method, "instance": f"{family} {n}", "family": family, "series": str(family), "variables": n}
        | {"seconds": (family + 1) * n**power, "right": True}
        for family in range(6)
        for n in sizes
        for method, power in (("linear", 1), ("cubic", 3))
    ]
    return pd.DataFrame(rows)


def test_pairs_on_known_times():
    pair = tables.pairs(timed((2, 4, 8))).iloc[0]
    assert list(pair) == ["linear", "cubic", 18, 0, 0, pytest.approx(2 / 2**6), pytest.approx(1 / 16)]


def test_growth_is_shown_only_over_real_sizes():
    assert list(tables.growth(table := timed((2, 4, 8, 16)))["Exponent"]) == pytest.approx([1, 3] * 6)
    assert list(figures.growth(table).axes[0].get_xticks()) == [2, 4, 8, 16]
    for sizes in ((2, 8, 32), (10, 12, 14, 16)):
        assert tables.growth(timed(sizes)).empty and figures.growth(timed(sizes)) is None


def test_a_failure_costs_the_limit_and_a_method_that_is_never_right_has_no_mean():
    runs = [
        {"algorithm": method, "problem": problem, "cpu_limit": 9.9, "seconds": 0.3}
        | ({} if right else {"status": "stalled", "infeasibility": 1.0})
        for method, rights in (("both", (1, 1)), ("one", (1, 0)), ("none", (0, 0)))
        for problem, right in zip(("rosen_suzuki", "cusp"), rights)
    ]
    assert list(tables.summary(judged(*runs))["CPU seconds"]) == pytest.approx([0.3, 1.9, np.nan], nan_ok=True)


def test_the_figures_fit_a_column_and_each_method_keeps_its_look():
    methods = [path.stem for path in sorted((ROOT / "conf/algorithm").glob("*.yaml"))] + ["local_sqp hessian=bfgs"]
    cells = [{"algorithm": name, "evaluations.functions": 3} for name in methods]
    use_style()

    def looks(table):
        lines = figures.performance_profiles(table).axes[0].lines
        return {own.get_label(): (own.get_color(), str(own._unscaled_dash_pattern), own.get_marker()) for own in lines}

    together, pair = looks(table := judged(*cells)), looks(judged(cells[3], cells[-2]))
    assert pair.items() <= together.items() and set(together) == set(map(words, methods))
    colours, dashes, _ = zip(*together.values())
    assert len(set(dashes)) == len(methods) == len(set(colours)) + 1
    assert together["local SQP hessian=bfgs"][0] == together["local SQP"][0]
    for figure in (figures.performance_profiles(table), figures.data_profiles(table), figures.right_by_family(table)):
        assert figure.get_figwidth() <= 3.35
        assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 7


def test_the_heat_map_has_counts_and_nothing_right_is_white():
    (axes,) = figures.right_by_family(judged({}, {"infeasibility": 1.0})).axes
    assert [text.get_text() for text in axes.texts] == ["1", "0"] and axes.get_yticklabels()[0].get_text() == "own (1)"
    assert min(axes.collections[0].to_rgba(0.0)) > 0.95


def test_a_proof_is_tracked_and_drawn(study):
    study.nsdp("-m", "algorithm=branch_and_bound", "problem=quadratic_inequality", "problem.size=3", "seed=0,1")
    for record in study.records():
        assert record.outcome()["bound"] == pytest.approx(record.history["bound"].iloc[-1])
    assert study.query("select count(distinct run_uuid) from metrics where key = 'bound'") == [(2,)]
    study.nsdp("report", "runs")
    assert list(study.path.glob("runs/report/figures/*_bounds.png"))


def test_the_study_reports_both_starts_the_restarts_and_who_beats_auto(tmp_path, unrendered):
    def run(method, problem, start=np.nan):
        row = {"algorithm": method, "problem": problem, "problem.name": problem.partition("-")[0], "set": "small"}
        row |= {"problem.start": start, "seed": 0, "sense": 1, "seconds": 0.1 if method == "inexact_alm" else 1.0}
        fails = start == "plain" and method in ("squared_slack", "auto_once")
        row |= {"status": "solved", "infeasibility": float(fails), "scaled_error": 0.0, "evaluations.functions": 5}
        return row | {"objective": 0.0 if method == "safeguarded_alm" else -44.0}

    cases = [("rosen_suzuki",), ("output_feedback-3-seed0", "plain"), ("output_feedback-3-seed0", "stabilising")]
    methods = ("auto", "auto_once", "inexact_alm", "safeguarded_alm", "squared_slack")
    runs, page = Runs(pd.DataFrame(run(method, *case) for method in methods for case in cases), {}), Page(tmp_path, "")
    which_method.write_first_page(page, runs)
    which_method.write(page, runs)
    page.write("")
    text = (tmp_path / "README.md").read_text()
    assert "ran on 2 problems" in text and "differ most for safeguarded ALM: 2 and 1" in text
    assert "gets 2 right, and 1 without that" in text and "more often than not by inexact ALM." in text
    starts = pd.read_csv(tmp_path / "tables/comparison_starts.csv", index_col="Method")
    assert starts.loc["squared_slack"].to_dict() == {"From F = 0": 0, "From a stabilising gain": 1}


def test_auto_once_has_no_restarts_and_ipopt_its_best_setting(study):
    study.nsdp("-m", "algorithm=auto_once,squared_slack", "problem=rosen_suzuki")
    once, ipopt = sorted((record.settings() for record in study.records()), key=lambda own: own["algorithm"])
    assert (once["algorithm.name"], once["algorithm.restarts"], once["algorithm.starts"]) == ("auto", 0, 1)
    assert (ipopt["algorithm.mu_strategy"], ipopt["algorithm.mu_init"]) == ("monotone", 10)
