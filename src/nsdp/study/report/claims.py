"""A claim, with its criterion stated before any run is looked at, and the verdict that the runs earn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsdp.study.report.page import Page, cell
from nsdp.study.report.runs import Run, Runs

YAMAKAWA_OKUNO = "Yamakawa and Okuno"
LEAST_VIOLATION = "Least violation"
WANG_DING = "Wang and Ding"
YAMAKAWA = "Yamakawa"
WANG_ZHANG = "Wang, Zhang and Zhang"
OURS = "This project"

Test = Callable[[Any], Any]


class Finding(NamedTuple):
    met: int
    unmeasurable: int
    runs: int
    figures: str

    @property
    def verdict(self) -> str:
        if self.unmeasurable == self.runs:
            return "not measurable"
        return "confirmed" if self.met == self.runs else "partly" if self.met else "not confirmed"


@dataclass(frozen=True)
class Claim:
    """Each run that matches `where` yields a figure, which `meets` the criterion or not.

    A figure of None or NaN means that the run could not measure it. A run that crashed has not met the criterion.
    A `control` removes an assumption of the claim before it, and is confirmed if the conclusion is then lost.
    """

    source: str
    statement: str
    criterion: str
    figure: Callable[[Run], Any]
    meets: Test
    where: Mapping[str, Any] = field(default_factory=dict)
    control: bool = False

    def judge(self, runs: Runs) -> Finding:
        chosen = runs.matching(self.where)
        figures = [self.figure(run) for run in chosen if run["status"] != "error"]
        measured = [figure for figure in figures if not pd.isna(figure)]
        met = sum(bool(self.meets(figure)) for figure in measured)
        return Finding(met, len(figures) - len(measured), len(chosen), _summary(measured))


@dataclass(frozen=True)
class Section:
    """The part of the report on one file of conf/study/. Runs there that it does not `cover` get a plain summary."""

    study: str
    title: str
    write: Callable[[Page, Runs], None]
    claims: Sequence[Claim] = ()
    covers: Mapping[str, Any] = field(default_factory=dict)


def column(name: str) -> Callable[[Run], Any]:
    return lambda run: run[name]


def fitted(name: str, figure: str = "kind") -> Callable[[Run], Any]:
    """A figure of the rate that was fitted to a column of the history, unless that is undetermined."""
    return lambda run: None if run[f"rate.{name}.kind"] == "undetermined" else run[f"rate.{name}.{figure}"]


def given(conditions: Mapping[str, str], figure: Callable[[Run], Any]) -> Callable[[Run], Any]:
    """The figure, for a run at whose solution these regularity conditions were found to hold or fail."""
    return lambda run: figure(run) if all(run[f"regularity.{n}"] == v for n, v in conditions.items()) else None


def at_most(bound: float) -> Test:
    return lambda value: value <= bound


def at_least(bound: float) -> Test:
    return lambda value: value >= bound


def near(target: float, allowance: float) -> Test:
    return lambda value: abs(value - target) <= allowance


def among(*labels: str) -> Test:
    return lambda value: value in labels


def _summary(figures: list[Any]) -> str:
    if all(isinstance(figure, str) for figure in figures):
        return ", ".join(f"{count} {label}" for label, count in pd.Series(figures).value_counts().items())
    low, high = (cell(float(f"{end:.3g}")) for end in (np.min(figures), np.max(figures)))
    return low if low == high else f"{low} to {high}"
