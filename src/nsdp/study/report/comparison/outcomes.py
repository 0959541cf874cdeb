"""One test for every method's answer, which looks neither at its stopping rule nor at the word `solved`."""

import math

import numpy as np
import pandas as pd

from nsdp.problems.catalogue import SETS, collection
from nsdp.study.config.sets import references
from nsdp.study.config.spec import SEED_STRIDE
from nsdp.study.report.runs import Runs
from nsdp.study.runs.tables import short, varied

TOLERANCE = 1e-5  # on the scaled violation, the scaled KKT error, and the objective's distance from its reference
SAME_OPTIMUM = 1e-3  # relative; distinct local optima lie farther apart
COSTS = {"seconds": "CPU seconds", "evaluations": "evaluations"}
_LEAST_SIZE = 1e-2  # of a reference, below which its tolerance is absolute
_COUNTS = ("functions", "gradients", "hessians", "factorisations")


def outcomes(runs: Runs) -> pd.DataFrame:
    """A row for each run: its `method`, `instance` and `family`, its costs, and three judgements.

    `said` is the method's own verdict, `right` the common test, and `best` whether it is also at the reference.
    """
    counts = runs.columns({name: f"evaluations.{name}" for name in _COUNTS}).astype(float)
    table = runs.columns({"family": "problem.name", "variables": "variables"} | {k: k for k in ("status", "seconds")})
    table = table.assign(**counts, evaluations=counts[list(_COUNTS[:3])].sum(axis=1, min_count=1))
    table["iterations"] = runs["iterations"]
    keys, redrawn = varied(runs.table), runs["seed"] // SEED_STRIDE
    table["method"] = _described(runs, "algorithm", [k for k in keys if k.startswith(("algorithm.", "start", "time"))])
    table["instance"] = _described(runs, "problem", [key for key in keys if key.startswith("problem.")])
    table["instance"] += redrawn.map(lambda number: f" draw {number}" if number else "")
    table["group"] = table["instance"].str.replace(r"-seed\d+| draw \d+", "", regex=True)

    sense = runs["sense"].astype(float).fillna(1.0)
    objective, feasible = sense * runs["objective"].astype(float), runs["infeasibility"] <= TOLERANCE
    stored = _references(runs)  # a redrawn instance has another optimum, but is as infeasible
    reference = sense * stored.where((redrawn == 0) | np.isinf(stored)).fillna(runs["optimum"].astype(float))
    is_known, is_stationary = reference.notna(), feasible & (runs["scaled_error"] <= TOLERANCE)
    reference = reference.fillna(objective.where(feasible).groupby(table["instance"]).transform("min"))
    excess = (objective - reference) / reference.abs().clip(lower=_LEAST_SIZE)
    verdict = reference.map({math.inf: "infeasible_stationary", -math.inf: "unbounded"})
    has_verdict = table["status"] == verdict

    table["said"] = has_verdict.where(verdict.notna(), runs.solved)
    table["right"] = has_verdict | (
        verdict.isna() & (is_stationary | (feasible & is_known & (excess.abs() <= TOLERANCE)))
    )
    table["best"] = table["right"] & (has_verdict | (excess <= SAME_OPTIMUM))
    facts = collection().set_index("name")["convex"].astype(bool)
    table["convex"] = runs["problem"].map(facts).where(runs["set"].isin(SETS), table["family"] == "sdpa").astype(bool)
    return table.assign(objective=sense * objective, reference=sense * reference)


def _described(runs: Runs, column: str, keys: list[str]) -> pd.Series:
    """The column's names, each with the settings that differ among the runs of that name."""
    names = runs[column].astype(str)
    for key in keys:
        differs = runs[key].map(repr).groupby(runs[column]).transform("nunique") > 1
        names += runs[key].map(lambda value, key=key: f" {short(key)}={value}").where(differs, "")
    return names


def _references(runs: Runs) -> pd.Series:
    """A member's reference holds only if no `problem.` override has changed what it refers to."""
    known = {name: references(name) for name in runs["set"].unique()}
    values = [known[name].get(member, np.nan) for name, member in zip(runs["set"], runs["problem"])]
    return pd.Series(values, runs.table.index, float).where(runs["altered"].ne(True))
