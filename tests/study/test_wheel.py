"""The manual's example of a tuned method, as its reader meets it: from the wheel, in an empty folder."""

import re
import shlex
import sys
import zipfile
from pathlib import Path

import pandas as pd
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]
COMMAND = "import nsdp, nsdp_command; print(nsdp.__file__, flush=True); nsdp_command.main()"


def test_a_trust_region_method_is_tuned_against_two_baselines(folder, tmp_path_factory):
    site = tmp_path_factory.mktemp("site-packages")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(site), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(site)
    folder.environment["PYTHONPATH"] = str(site)

    page = (ROOT / "docs/algorithms/tuning.md").read_text(encoding="utf-8")
    (folder.path / "plugins").mkdir()
    for name, code in re.findall(r"^`(plugins/\w+\.py)`.*?```python\n(.*?)```", page, re.DOTALL | re.MULTILINE):
        (folder.path / name).write_text(code)
    arguments = shlex.split(re.search(r"^    nsdp (.*)", page, re.MULTILINE)[1])
    assert folder.run(sys.executable, "-c", COMMAND, *arguments).startswith(str(site))

    runs = pd.read_csv(folder.path / "comparisons/tiny/runs.csv")
    at_reference = runs.pivot(index="instance", columns="method", values="at_reference")
    tuned = ["trust_region radius0=0.1", "trust_region radius0=1"]
    assert set(at_reference) == {*tuned, "squared_slack", "penalty_barrier"} and at_reference.notna().all(axis=None)
    assert at_reference.loc[["contraction problem.size=2", "contraction problem.size=4"], tuned].all(axis=None)
    assert len(at_reference) > 20 and (at_reference[tuned].mean() > 0.6).all()
