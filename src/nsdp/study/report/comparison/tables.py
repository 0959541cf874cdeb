"""The comparison's tables, each made from `outcomes`. A failure costs infinitely much unless a table says otherwise."""

import itertools

import numpy as np
import pandas as pd
import scipy.stats

from nsdp.analysis.profiles import shifted_geometric_mean

SHIFTS = {"seconds": 0.1, "evaluations": 10.0}  # so that the cheapest runs do not decide a mean
TIE = 1.2  # a smaller ratio of two times is within their noise
_LEAST_COSTS = {"seconds": 1e-3, "evaluations": 1.0}  # so that no ratio is to zero
_LEAST_SIZES = 3  # and a range of two, for a slope worth printing


def ranked(table: pd.DataFrame) -> list[str]:
    """The methods, those with the most right answers first."""
    return list(table.groupby("method", sort=False)["right"].sum().sort_values(ascending=False, kind="stable").index)


def costs(table: pd.DataFrame, cost: str) -> pd.DataFrame:
    """A row for each instance and a column for each method."""
    own = table[cost].astype(float).clip(lower=_LEAST_COSTS[cost]).where(table["right"]).fillna(np.inf)
    return own.groupby([table["instance"], table["method"]]).max().unstack(fill_value=np.inf)[ranked(table)]


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """In the means, a failure counts as the most that any run spent on that instance."""
    by_method = table.groupby("method")
    columns = {"Runs": by_method.size(), "Said solved": by_method["said"].sum(), "Is right": by_method["right"].sum()}
    columns["Right, nonconvex"] = (table["right"] & ~table["convex"]).groupby(table["method"]).sum()
    columns["At the reference"] = by_method["best"].sum()
    for cost, heading in (("seconds", "CPU seconds"), ("evaluations", "Evaluations")):
        own = table[cost].astype(float)
        charged = own.where(table["right"], own.groupby(table["instance"]).transform("max")).dropna()
        columns[heading] = charged.groupby(table["method"]).agg(shifted_geometric_mean, SHIFTS[cost])
    return pd.DataFrame(columns).loc[ranked(table)].rename_axis("Method").reset_index()


def work(table: pd.DataFrame) -> pd.DataFrame:
    names = ["iterations", "functions", "gradients", "hessians", "factorisations"]
    medians = table[table["right"]].groupby("method")[names].median().reindex(ranked(table))
    return medians.rename(columns=str.capitalize).rename_axis("Method").reset_index()


def pairs(table: pd.DataFrame) -> pd.DataFrame:
    """Each method against each one ranked below it.

    Seeds of one problem are not independent, so the sign test takes each family once, with the majority of its runs.
    """
    seconds, rows = costs(table, "seconds"), []
    family = table.groupby("instance")["family" if table["family"].nunique() > 2 else "instance"].first()
    for first, second in itertools.combinations(seconds, 2):
        wins, losses = seconds[first] * TIE < seconds[second], seconds[second] * TIE < seconds[first]
        leads = (wins.astype(int) - losses).groupby(family).sum()
        decided = int((leads != 0).sum())
        p = scipy.stats.binomtest(int((leads > 0).sum()), decided).pvalue if decided else 1.0
        ratios = (seconds[first] / seconds[second])[np.isfinite(seconds[[first, second]]).all(axis=1)]
        ratio = np.exp(np.log(ratios).mean()) if len(ratios) else np.nan
        rows.append((first, second, wins.sum(), (~wins & ~losses).sum(), losses.sum(), p, ratio))
    return pd.DataFrame(rows, columns=["Method", "Against", "Wins", "Ties", "Losses", "p", "Time ratio"])


def by_problem(table: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """For each problem and size, how many seeds are right, and their median time with its least and largest."""

    def spread(own: pd.DataFrame) -> str:
        times = own["seconds"][own["right"]].astype(float)
        text = f"{len(times)}/{len(own)}" + (f": {times.median():.2f}" if len(times) else "")
        return text + (f" [{times.min():.2f}, {times.max():.2f}]" if len(times) > 1 else "")

    cells = table.groupby(["group", "method"], sort=False)[["seconds", "right"]].apply(spread).unstack(sort=False)
    return cells[methods].fillna("").rename_axis("Problem").reset_index()


def growth(table: pd.DataFrame) -> pd.DataFrame:
    """The slope of log time against log variables, fitted within families and pooled."""
    rows = []
    for method in ranked(table):
        own = table[table["right"] & (table["method"] == method)]
        logs = np.log(own[["variables", "seconds"]].astype(float).clip(lower=_LEAST_COSTS["seconds"]))
        x, y = (logs - logs.groupby(own["family"]).transform("mean")).to_numpy().T
        freedom = len(own) - own["family"].nunique() - 1
        if freedom > 0 and own["variables"].nunique() >= _LEAST_SIZES and np.ptp(x) >= np.log(2):
            slope = x @ y / (x @ x)
            rows.append((method, slope, np.sqrt(np.sum((y - slope * x) ** 2) / freedom / (x @ x)), len(own)))
    return pd.DataFrame(rows, columns=["Method", "Exponent", "Standard error", "Runs"])


def failures(table: pd.DataFrame) -> pd.DataFrame:
    failed = table[~table["right"]].sort_values(["method", "instance"])
    return failed[["method", "instance", "status", "objective", "reference"]].rename(columns=str.capitalize)
