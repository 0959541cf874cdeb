"""What makes two runs the same, and what makes them differ."""

import json
import shutil
from pathlib import Path

import pytest

MATRIX = "1,0.5\n0.5,1\n"


def test_a_sweep_solves_only_its_new_cells(study):
    assert "2 still to solve" in study.nsdp("-m", "problem.size=3", "seed=0,1")
    assert "1 still to solve" in study.nsdp("-m", "seed=2,1,0", "problem.size=3")
    assert "0 still to solve" in study.nsdp("-m", "seed=1", "problem.size=3", "hydra/launcher=joblib")
    assert study.logged() == ["FINISHED"] * 3


def test_an_idle_seed_and_the_spelling_of_a_path_are_not_part_of_a_run(study):
    study.write("in/a.csv", MATRIX)
    Path("link.csv").symlink_to("in/a.csv")
    assert "1 still to solve" in study.nsdp("-m", "problem.file=in/a.csv", "seed=0,1")
    assert "0 still to solve" in study.nsdp("-m", f"problem.file=./in/../in/a.csv,{study.path}/in/a.csv,link.csv")
    assert "1 still to solve" in study.nsdp("-m", "problem=cusp", "seed=3,4")
    assert study.logged() == ["FINISHED"] * 2
    study.write("in/a.csv", MATRIX.replace("5", "6"))
    assert "1 still to solve" in study.nsdp("-m", "problem.file=in/a.csv")


def test_a_run_asked_for_under_other_names_is_filed_there_without_solving(study):
    shutil.copy("conf/algorithm/auto.yaml", "conf/algorithm/mine.yaml")
    assert "1 still to solve" in study.nsdp("-m", "problem.size=3", "experiment=a,b")
    assert "0 still to solve" in study.nsdp("-m", "problem.size=3", "experiment=b", "algorithm=auto,mine")
    assert len({record.content["started"] for record in study.records()}) == 1
    logged = "select e.name, value from experiments e join runs using (experiment_id) join params using (run_uuid)"
    assert sorted(study.query(f"{logged} where key = 'algorithm'")) == [("a", "auto"), ("b", "auto"), ("b", "mine")]


def test_a_sweep_folder_of_format_1_syncs(study):
    shutil.copytree(
        Path(__file__).parents[1] / "format_1/run", "runs/sweep-0123456789ab/nearest_correlation-0123456789ab"
    )
    assert "1 newly logged" in study.nsdp("sync")
    assert study.logged() == ["FINISHED"]


def test_a_plugins_helpers_packages_and_data_are_part_of_its_runs(study):
    study.write("plugins/helper.py", "from tools.deep import B\nA = 1\n")
    study.write("plugins/tools/__init__.py", "")
    study.write("plugins/tools/deep.py", "B = 10\n")
    study.write("plugins/data/c.txt", "100")
    study.write("d.txt", "1000")
    level = "helper.A + helper.B + np.loadtxt('plugins/data/c.txt') + np.loadtxt(self.extra)"
    study.family(imports="import helper", level=level, fields="extra: str = 'd.txt'")
    assert "1 still to solve" in study.nsdp("-m", "problem=level")

    study.write("plugins/tools/__pycache__/deep.pyc", "")
    study.family("unrelated")
    assert "0 still to solve" in study.nsdp("-m", "problem=level")
    for name in ("plugins/helper.py", "plugins/tools/deep.py", "plugins/data/c.txt", "d.txt"):
        study.write(name, Path(name).read_text().replace("1", "2"))
        study.nsdp("-m", "problem=level")
    objectives = sorted(record.outcome()["objective"] for record in study.records())
    assert objectives == pytest.approx([1111, 1112, 1122, 1222, 2222], abs=1e-2)


def test_a_sibling_is_imported_once_however_it_is_spelt_and_counts_for_who_imports_it(study):
    counted = "import level\nVALUE = 3"
    study.family("other", imports=counted)
    spellings = "import other\nfrom . import other as b\nfrom plugins import other as c"
    study.family(imports=spellings, level="other.VALUE * (other is b is c)")
    study.write("plugins/json.py", "")  # must not hide the real one
    study.nsdp("-m", "problem=level")
    study.family("other", imports=counted.replace("3", "4"))
    study.nsdp("-m", "problem=level")
    assert sorted(record.outcome()["objective"] for record in study.records()) == pytest.approx([3, 4], abs=1e-5)


def test_a_file_edited_after_the_plan_is_not_solved_under_the_old_key(study):
    study.write("a.csv", MATRIX)
    study.write("conf/study/mine.yaml", "sweeps: [problem.file=a.csv]")
    assert "warning" not in study.stages("plan", "generate")
    study.write("a.csv", MATRIX.replace("5", "6"))
    assert "changed after it was planned" in study.nsdp("stage", "solve", code=1)
    assert not study.records("data/runs")


def test_a_plan_without_identities_runs_and_its_pipeline_is_told_what_it_lacks(study):
    study.write("a.csv", MATRIX)
    study.write("conf/study/mine.yaml", "sweeps: [problem.file=a.csv]")
    study.write("dvc.yaml", "stages: {plan: {cmd: nsdp stage plan, deps: [conf, plugins]}}")
    assert "always_changed: true" in study.stages("plan")
    spec = json.loads(Path("data/plans/others.jsonl").read_text())["spec"]
    study.write("data/plans/others.jsonl", json.dumps({"key": "nearest_correlation-0123456789ab", "spec": spec}))
    study.stages("solve", "analyse")
    assert study.logged() == ["FINISHED"]
