"""The two tables of the analyse stage, as the report's sections want them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nsdp.core.arrays import Array
from nsdp.study.runs.tables import seconds


class Runs:
    """A selection of runs. A column that no run has reads as missing values, so a failed run breaks nothing.

    `whole` is all the runs from which they were selected.
    """

    def __init__(self, table: pd.DataFrame, histories: dict[Any, pd.DataFrame], whole: "Runs | None" = None) -> None:
        self.table, self._histories, self.whole = table, histories, self if whole is None else whole

    @classmethod
    def from_tables(cls, runs: pd.DataFrame, histories: pd.DataFrame) -> "Runs":
        """The column `seconds` becomes the time by which runs are compared."""
        return cls(runs.assign(seconds=seconds(runs)), dict(iter(histories.set_index("iteration").groupby("run"))))

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, column: str) -> pd.Series:
        return self.table[column] if column in self.table else pd.Series(np.nan, self.table.index, name=column)

    def columns(self, headings: dict[str, str]) -> pd.DataFrame:
        """A table of the given columns, by heading."""
        return pd.DataFrame({heading: self[column] for heading, column in headings.items()})

    def where(self, chosen: pd.Series | Array) -> "Runs":
        return Runs(self.table[chosen], self._histories, self.whole)

    def having(self, column: str, *values: Any) -> "Runs":
        return self.matching({column: values})

    def matching(self, wanted: Mapping[str, Any]) -> "Runs":
        """Those with the given value, or with one of a tuple of values, in each column."""
        chosen = np.ones(len(self), dtype=bool)
        for column, values in wanted.items():
            chosen &= self[column].isin(values if isinstance(values, tuple) else (values,)).to_numpy()
        return self.where(chosen)

    def __iter__(self) -> Iterator["Run"]:
        names = list(self.table)
        for values in self.table.to_numpy(object).tolist():
            row = dict(zip(names, values))
            yield Run(row, self._histories[row["run"]] if row["run"] in self._histories else pd.DataFrame(), self)

    def by(self, *columns: str) -> Iterator[tuple[Any, "Runs"]]:
        """Groups in the order of the plan. The key is a tuple if there are several columns."""
        for key, rows in self.table.groupby([self[column] for column in columns], sort=False, dropna=False):
            yield key if len(columns) > 1 else key[0], Runs(rows, self._histories, self.whole)

    @property
    def solved(self) -> pd.Series:
        return self["status"] == "solved"

    def histories(self) -> list[pd.DataFrame]:
        return [self._histories[run] for run in self.table["run"] if run in self._histories]

    def curves(self, column: str) -> list[pd.Series]:
        return [history[column] for history in self.histories() if column in history]

    def tidy_curves(self, column: str, panel: Any, label: Any) -> pd.DataFrame:
        """A row for each iterate, with its `run`, `iteration` and `value`, and with its run's `panel` and `label`."""
        named = self.table[["run"]].assign(panel=panel, label=label)
        curves = {run: self._histories[run][column] for run in named["run"] if column in self._histories.get(run, ())}
        if not curves:
            return pd.DataFrame(columns=[*named, "iteration", "value"])
        return named.merge(pd.concat(curves, names=["run", "iteration"]).rename("value").reset_index())


class Run:
    """One run: `run[column]` is a figure of the table, and `run.curve(column)` one of its history."""

    def __init__(self, row: dict[str, Any], history: pd.DataFrame, among: Runs) -> None:
        self._row, self._history, self._among = row, history, among

    def __getitem__(self, column: str) -> Any:
        return self._row.get(column, np.nan)

    def curve(self, column: str) -> pd.Series:
        """Empty if the run has no such column."""
        return self._history[column] if column in self._history else pd.Series(dtype=float)

    def last(self, column: str) -> float:
        return float(curve.iloc[-1]) if len(curve := self.curve(column)) else np.nan

    def peers(self, *shared: str, **changed: Any) -> Runs:
        """The runs of its study that agree with it in the `shared` columns and have the `changed` values."""
        return self._among.whole.matching({column: self[column] for column in ("experiment", *shared)} | changed)


def share(cases: Any) -> str:
    return f"{int(np.sum(cases))} of {len(cases)}"
