import runpy
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example_passes_its_own_check(path, capsys):
    runpy.run_path(str(path))
    assert ("infeasible" if "infeasible" in path.stem else "optimal") in capsys.readouterr().out


def test_import_loads_none_of_the_pipeline():
    program = "import nsdp, sys; print(sorted({'hydra', 'mlflow', 'seaborn', 'matplotlib', 'dvc'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
