"""config → generate → solve → analyse → report, and the MLflow mirror of the run folders."""

from nsdp.study.runs.tables import load_histories, load_runs
from nsdp.study.tracking.own_solves import track

__all__ = ["load_histories", "load_runs", "track"]
