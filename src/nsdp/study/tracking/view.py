"""The saved view with which an experiment opens in the MLflow UI."""

import json
from typing import Any

import pandas as pd

from nsdp.study.runs.tables import varied

KEY = "nsdp"
_RUNS_LOOKED_AT = 1000  # the newest; enough to see what varies
_MOST_PARAMETERS = 12  # more columns would push the results off any screen
_NAME_WIDTH = 400  # pixels, for a name such as "inexact_alm nearest_correlation size=8 seed=4"
_NUMBER_WIDTH = 190  # numbers are shown in full, and a cut one would lose its exponent
_WIDTH = 120
_RESULTS = (
    ("tags", "status"),
    ("metrics", "final.objective"),
    ("metrics", "iterations"),
    ("metrics", "final.residual"),
    ("tags", "rate.residual.kind"),
)


def save_view(client: Any, experiment: str) -> None:
    """A table of the results and of the parameters that vary, and a chart of the residuals."""
    runs = client.search_runs([experiment], max_results=_RUNS_LOOKED_AT)
    parameters = pd.DataFrame(run.data.params for run in runs)
    parameters.attrs["labels"] = [name for name in parameters if "." not in name]
    columns = [*_RESULTS, *(("params", name) for name in varied(parameters)[:_MOST_PARAMETERS])]
    keys = [f"{kind}.`{name}`" for kind, name in columns]
    widths = {"attributes.`Run Name`": _NAME_WIDTH} | {
        key: _NUMBER_WIDTH if "final." in key else _WIDTH for key in keys
    }
    section = {"uuid": KEY, "name": "Convergence", "display": True, "isReordered": True, "deleted": False, "columns": 1}
    chart = {
        "uuid": KEY,
        "type": "LINE",
        "metricKey": "residual",
        "scaleType": "log",
        "lineSmoothness": 0,
        "metricSectionId": KEY,
    }
    view = {
        "selectedColumns": keys,
        "columnOrder": list(widths),
        "columnWidths": widths,
        "runsHiddenMode": "FIRST_20_RUNS",
        "compareRunSections": [section | {"cardHeight": 480, "isGenerated": False}],
        "compareRunCharts": [
            chart | {"xAxisKey": "step", "runsCountToCompare": 20, "deleted": False, "isGenerated": False}
        ],
        "isAccordionReordered": True,
    }
    client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{KEY}", json.dumps(view))
