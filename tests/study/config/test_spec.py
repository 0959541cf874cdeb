"""Everything that can change a run's result changes its identity, and nothing else does."""

import dataclasses
import math
import os
from pathlib import Path

import pytest

import nsdp
from nsdp.problems.family import FAMILIES, Family
from nsdp.solving.algorithm import ALGORITHMS, Algorithm
from nsdp.study.config import digests, spec
from nsdp.study.config.spec import Spec, identity_in, read_specs, write_specs

RUN = Spec("study", "auto", {"name": "auto"}, "matrix", {"name": "nearest_correlation", "size": 3})
FIXED = dataclasses.replace(RUN, problem={"name": "cusp"})  # it draws nothing
SETTINGS = {
    "algorithm": {"name": "auto", "eps": 1e-3},
    "problem": {"name": "nearest_correlation", "size": 4},
    "seed": 1,
    "time_limit": 5.0,
    "cpu_limit": 5.0,
    "start": {"name": "auto"},
    "start_residual": 0.1,
    "digits": 100,
    **dict.fromkeys(("analyse", "start_perturbed", "local_order", "neighbourhood"), True),
}
NAMES = {"experiment": "other", "algorithm_label": "other", "problem_label": "other"}
REMARKS = {"overrides": "seed=0", "sweep": "seed=0,1", "labels": {"set": "tiny"}}
PACKAGE = Path(nsdp.__file__).parent


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def changed(run=RUN, **changes):
    return dataclasses.replace(run, **changes)


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(Spec)])
def test_each_field_is_a_setting_a_name_or_a_remark(name):
    other = changed(**{name: (SETTINGS | NAMES | REMARKS)[name]})
    assert (other.identity != RUN.identity) == (name in SETTINGS)
    assert (other.key.removeprefix(other.problem_label) != RUN.key.removeprefix("matrix")) == (name not in REMARKS)
    assert (other.instance_key != RUN.instance_key) == (name in ("problem", "seed"))


def test_a_key_is_a_file_name_that_holds_the_identity():
    run = changed(problem_label="mine/a-b")
    assert run.key.startswith("mine-a-b-") and identity_in(run.key) == run.identity


@pytest.mark.parametrize("option", [None, "analyse", "start_perturbed", "local_order", "neighbourhood"])
@pytest.mark.parametrize("part", ["solver", "instances", "analysis", "report"])
def test_the_code_that_a_run_uses_is_part_of_it(monkeypatch, part, option):
    options = {option: True} if option else {}
    before = changed(**options).identity, changed().instance_key
    monkeypatch.setattr(spec, "code_digest", lambda name: "edited" if name == part else digests.code_digest(name))
    is_used = part in ("solver", "instances") or (part == "analysis" and option is not None)
    assert (changed(**options).identity != before[0]) == is_used
    assert (changed().instance_key != before[1]) == (part == "instances")


@pytest.mark.parametrize("package", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_every_package_below_the_study_counts_as_its_code(monkeypatch, package):
    edited, before = max((PACKAGE / package).rglob("*.py")), digests._code_digests()
    monkeypatch.setattr(
        digests, "content_digest", lambda file, own=digests.content_digest: file != edited and own(file)
    )
    parts = {part for part, own in digests._code_digests.__wrapped__().items() if own != before[part]}
    expected = {"study": set(), "analysis": {"analysis"}} | dict.fromkeys(
        ("problems", "formats"), {"solver", "instances"}
    )
    assert parts - {"report"} == expected.get(package, {"solver"})


@pytest.mark.parametrize("option", ["start_perturbed", "local_order", "neighbourhood", "analyse"])
def test_on_a_fixed_problem_only_a_studys_offset_moves_the_random_directions(option):
    first, second, offset = (changed(FIXED, seed=seed, **{option: True}) for seed in (0, 7, 2007))
    assert first.identity == second.identity and first.instance_key == offset.instance_key
    assert offset.direction_seed == (0 if option == "analyse" else 2000)
    assert (offset.identity == first.identity) == (option == "analyse")


def from_file(name, text="1", **changes):
    Path(name).write_text(text)
    return changed(problem={"name": "nearest_correlation", "file": name}, **changes)


def test_a_built_in_familys_file_counts_by_its_content_and_its_kind():
    run = from_file("a.csv")
    assert run.identity == from_file("b.CSV.gz", seed=3).identity != from_file("a.txt").identity
    assert run.key != from_file("b.csv").key and run.identity != from_file("a.csv", "2").identity
    absent = [changed(problem={"name": "nearest_correlation", "file": name}) for name in ("x.csv", "y.csv")]
    assert absent[0].identity != absent[1].identity


def test_the_files_that_a_models_settings_name_are_its_own_however_they_are_spelt():
    Path("mine.py").write_text("def build(data, seed): pass")
    for name in "ab":
        Path(name).touch()

    def model(*data):
        return changed(problem={"name": "model", "source": "mine.py:build", "arguments": {"data": data}})

    run = model("a", {"deep": ["b"]}, "no file")
    assert run.identity == model("./a", {"deep": [str(Path("b").resolve())]}, "no file").identity
    assert run.identity != model("b", {"deep": ["a"]}, "no file").identity
    assert run.is_users_problem and not run.data_files and not RUN.is_users_problem
    assert {"a", "b"} <= set(run.named_files()["problem"]) <= {"a", "b", "mine.py"}
    assert not run.named_files()["algorithm"] and from_file("a").named_files() == {"problem": [], "algorithm": []}


def test_a_plugins_source_and_the_files_in_its_settings_are_named(monkeypatch):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Mine(Algorithm):
        table: str = ""

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Theirs(Family):
        name = "theirs"

    monkeypatch.setitem(FAMILIES, "theirs", FAMILIES.pop("theirs"))
    monkeypatch.setitem(ALGORITHMS, "mine", Mine)
    for name in "ab":
        Path(name).touch()
    run = changed(
        problem={"name": "theirs"}, algorithm={"name": "mine", "table": "a"}, start={"name": "mine", "table": "b"}
    )
    source = os.path.relpath(__file__)
    assert run.named_files() == {"problem": [source], "algorithm": [source, "a", source, "b"]}
    assert (run.method().table, run.start_method().table, RUN.start_method()) == ("a", "b", None)


def test_the_seed_reaches_the_family():
    assert changed(seed=3).family().seed == 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithm": {"name": "auto", "eps": -1}}, "^algorithm: eps"),
        ({"start": {"name": "autoo"}, "start_residual": 1}, "^start: "),
        ({"problem": {"name": "cusp", "size": 1}}, "^problem: "),
        *(({"time_limit": limit}, "time_limit must be at least 0") for limit in (-1e-9, math.nan)),
        ({"start": {"name": "auto"}}, "together"),
        ({"start_residual": 1}, "together"),
        *(({"start": {"name": "auto"}, "start_residual": own}, "positive") for own in (-1, math.nan)),
        ({"start_perturbed": True}, "start_perturbed needs"),
    ],
)
def test_settings_that_make_no_run_are_refused(changes, words):
    changed(time_limit=0, start={"name": "auto"}, start_residual=0.5, start_perturbed=True).validate()
    RUN.validate()
    with pytest.raises(nsdp.InputError, match=words):
        changed(**changes).validate()


def test_a_runs_name_has_each_setting_that_is_not_at_its_default():
    run = changed(algorithm={"name": "auto", "seed": 4}, start={"name": "auto", "eps": 0.1}, time_limit=2, analyse=True)
    assert sorted(run.departures()) == ["analyse=True", "eps=0.1", "seed=4", "size=3", "time_limit=2"]
    assert changed(seed=5, overrides="size=3 other=1").departures() == ["seed=5"]
    Path("data").mkdir()
    assert from_file("data/a.csv", seed=5).departures() == ["file=a.csv"]


def test_a_plan_is_solved_only_while_its_runs_are_what_they_were():
    run = from_file("a.csv")
    write_specs(plan := Path("plan.jsonl"), [RUN, run], {run.key: {"b.csv": "edited"}})
    assert read_specs(plan, to_solve=True) == {RUN.key: RUN, run.key: run} and plan.read_text().count("edited") == 1
    Path("a.csv").write_text("2")
    assert list(read_specs(plan)) == [RUN.key, run.key]
    with pytest.raises(nsdp.InputError, match="auto matrix changed after it was planned"):
        read_specs(plan, to_solve=True)
