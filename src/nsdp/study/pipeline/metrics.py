"""The figures by which `dvc metrics`, `dvc plots` and `dvc exp show` compare two states of a study."""

import json
import re

import numpy as np
import pandas as pd

from nsdp.core.files import write_text
from nsdp.study import folders


def write_metrics(runs: pd.DataFrame, histories: pd.DataFrame) -> None:
    """For each study and algorithm. Times are left out, since they would differ in every comparison."""
    metrics: dict[str, dict[str, dict[str, float]]] = {}
    for (study, algorithm), own in runs.groupby(["experiment", "algorithm"]):
        numbers = own.reindex(columns=["iterations", "rate.residual.order", "rate.residual.q_linear"]).astype(float)
        figures = dict(
            zip(("iterations", "order", "q_linear"), [numbers.iloc[:, 0].mean(), *numbers.iloc[:, 1:].median()])
        )
        counts = {"runs": len(own), "solved": int((own["status"] == "solved").sum())}
        rounded = {name: float(f"{value:.4g}") for name, value in figures.items() if np.isfinite(value)}
        metrics.setdefault(str(study), {})[str(algorithm)] = counts | rounded
        curve = _median_curve(histories[histories["run"].isin(own["run"])])
        if len(curve):
            name = re.sub(r"[^\w-]+", "_", f"{study}-{algorithm}")
            write_text(folders.REPORTS / "plots" / f"{name}.csv", curve.to_csv(float_format="%.3f"))
    write_text(folders.REPORTS / "metrics.json", json.dumps(metrics, indent=1) + "\n")


def _median_curve(histories: pd.DataFrame) -> pd.Series:
    """A run that has ended keeps its last residual, until half of the runs have."""
    residuals = histories.reindex(columns=["iteration", "run", "residual"]).pivot(index="iteration", columns="run")
    running = residuals.notna().mean(axis=1) >= 0.5
    medians = residuals.ffill().median(axis=1)[running]
    return np.log10(medians[medians > 0].astype(float)).rename("log10_residual")
