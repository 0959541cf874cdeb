"""Run folders as DataFrames, and their summary by what varied."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from nsdp.core.errors import InputError
from nsdp.study import folders
from nsdp.study.runs.damage import whole_runs
from nsdp.study.runs.record import Record, find_runs, winning_start
from nsdp.study.runs.versions import PRESENT, versions

_GROUPS = ("algorithm", "problem", "start")
_LIMITS = ("time_limit", "cpu_limit", "start_residual", "start_perturbed", "digits")
_NAMING = ("experiment", "algorithm", "problem", "seed")


def load_runs(folder: str | os.PathLike[str] = folders.COMMAND_RUNS) -> pd.DataFrame:
    """A row for each run under the folder, the oldest first: its settings, versions, result and fitted rates."""
    return runs_table(records_in(Path(folder)))


def load_histories(folder: str | os.PathLike[str] = folders.COMMAND_RUNS) -> pd.DataFrame:
    """A row for each iterate of each run under the folder, with the settings that tell the runs apart."""
    records = records_in(Path(folder))
    settings, histories = _settings_table(records), histories_table(records, every_start=True)
    names = [name for name in dict.fromkeys([*_NAMING, *varied(settings)]) if name not in histories]
    return settings[["run", *names]].merge(histories, on="run")


def records_in(folder: Path) -> list[Record]:
    if not folder.is_dir():
        raise InputError(f"{folder}: folder not found")
    copies = folders.ARTIFACTS.name  # MLflow keeps one of every run folder
    runs = (run for run in find_runs(folder) if copies not in run.relative_to(folder).parts)
    if not (records := sorted(whole_runs(runs), key=lambda record: record.content["started"])):
        raise InputError(f"{folder} holds no run folder that can be read")
    return records


def runs_table(records: Sequence[Record]) -> pd.DataFrame:
    """`run` is the run folder's name."""
    rows = []
    for record in records:
        inner = record.history.get("inner_iterations")
        totals = {} if inner is None else {"inner_iterations": inner.sum()}
        machine = {"machine": record.content.get("machine")} | ({"starved": True} if record.was_starved else {})
        rows.append({"run": record.folder.name} | record.settings() | record.outcome() | totals | machine)
    return _described(pd.DataFrame(rows), records)


def histories_table(records: Iterable[Record], every_start: bool = False) -> pd.DataFrame:
    histories = [
        (record.history if every_start else winning_start(record.history)).reset_index().assign(run=record.folder.name)
        for record in records
    ]
    return pd.concat([history for history in histories if len(history)] or histories, ignore_index=True)


def _settings_table(records: Sequence[Record]) -> pd.DataFrame:
    return _described(pd.DataFrame({"run": record.folder.name} | record.settings() for record in records), records)


def _described(table: pd.DataFrame, records: Sequence[Record]) -> pd.DataFrame:
    """With the versions, and a note that the labels of `track` are settings too."""
    table = pd.concat([table, versions(records)], axis=1)
    table.attrs["labels"] = list(
        {name: None for record in records for name in record.content["spec"].get("labels", {})}
    )
    return table


def varied(table: pd.DataFrame) -> list[str]:
    """The settings, other than the seed, in which some runs differ. A parameter counts within its own group."""
    names = []
    for name in table.columns:
        group = name.partition(".")[0]
        if group in _GROUPS or name in (*_LIMITS, *table.attrs.get("labels", ())):
            values = table[name].map(repr)
            within = (
                values.groupby(table[group]).nunique().max() if group != name and group in table else values.nunique()
            )
            names += [name] if within > 1 and name != f"{group}.name" else []
    return names + _varied_versions(table)


def _varied_versions(table: pd.DataFrame) -> list[str]:
    if PRESENT not in table:
        return []
    names = []
    for part in ("problem", "algorithm"):
        subject = table.reindex(columns=[f"{part}.name", f"{part}.source"]).map(repr).agg(" ".join, axis=1)
        if table[f"version.{part}"].groupby(subject).nunique().max() > 1:
            names.append(f"version.{part}")
    return [*names, PRESENT] if names and table[PRESENT].nunique() > 1 else names


def seconds(table: pd.DataFrame) -> pd.Series:
    """The time by which runs are compared: CPU time, or wall time in a record that has no other."""
    times = table.reindex(columns=["cpu_seconds", "seconds"]).astype(float)
    return times["cpu_seconds"].fillna(times["seconds"])


def short(name: str) -> str:
    """A setting's name without its group."""
    group, _, own = name.rpartition(".")
    return f"{own} version" if group == "version" else own


def summary(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """A row for each combination of the `keys`, with means over its runs. The seconds are CPU time."""
    figures = table.reindex(columns=["objective", "iterations", "residual"]).assign(seconds=seconds(table))
    measures = {"": "rate.residual"} | ({"local ": "local_order"} if "local_order.kind" in table else {})
    shorts = [short(key) for key in keys]
    headings = [
        key if shorts.count(own) > 1 or own in (*figures, "status", "runs") else own for key, own in zip(keys, shorts)
    ]
    rows = []
    for _, own in table.groupby([table[key].map(repr) for key in keys] or [0] * len(table), sort=False):
        row: dict[str, Any] = dict(zip(headings, own[list(keys)].iloc[0]))
        row |= {"runs": len(own), "status": tally(own["status"])}
        row |= figures.loc[own.index, ["objective", "iterations", "seconds"]].astype(float).mean().to_dict()
        row["residual"] = figures.loc[own.index, "residual"].astype(float).median()
        for prefix, measure in measures.items():
            rates = own.reindex(columns=[f"{measure}.kind", f"{measure}.order"])
            row |= {f"{prefix}rate": tally(rates.iloc[:, 0]), f"{prefix}order": rates.iloc[:, 1].astype(float).median()}
        rows.append(row)
    return pd.DataFrame(rows)


def tally(labels: pd.Series) -> str:
    """Such as "3 quadratic, 2 linear", or the one label that all have."""
    counts = labels.dropna().value_counts()
    return counts.index[0] if len(counts) == 1 else ", ".join(f"{n} {label}" for label, n in counts.items())
