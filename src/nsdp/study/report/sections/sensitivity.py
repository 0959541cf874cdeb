"""stabilized_sqsdp's kinds of iterate against its parameters, and the work that truncation saves."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import seaborn as sns

from nsdp.algorithms import StabilizedSqsdp
from nsdp.study.report import claims
from nsdp.study.report.claims import Claim, Section, at_least, at_most
from nsdp.study.report.page import Page
from nsdp.study.report.plots import colours, facets, finished
from nsdp.study.report.runs import Run, Runs, share
from nsdp.study.report.sections.published import PARTITION_KINDS

_SYMBOLS = {"psi0": "ψ₀", "gamma0": "γ₀", "sigma0": "σ₀", "eps": "ε"}
_DEFAULTS = {f"algorithm.{name}": getattr(StabilizedSqsdp, name) for name in _SYMBOLS}
_PARTITION = {"problem": "degenerate_partition"}


def write(page: Page, runs: Runs) -> None:
    page.text(
        "On (59) all four kinds of iterate occur; on the other families nearly all are V-iterates. One parameter "
        "varies at a time, with the others at the paper's values."
    )
    rows = [
        {"parameter": symbol, "value": value}
        | dict(_shares(own.curves("kind")))
        | {"mean iterations": own["iterations"].mean(), "mean r": own["trace_residual"].mean()}
        for name, symbol in _SYMBOLS.items()
        for value, own in sorted(runs.matching(_others(name)).by(f"algorithm.{name}"), key=lambda item: item[0])
    ]
    if not rows:
        return
    table = pd.DataFrame([*rows, {"parameter": "the paper", **PARTITION_KINDS}])
    page.table("sensitivity", "Shares of the iterates, per cent", table, dict.fromkeys(PARTITION_KINDS, ".1f"))
    ours = pd.DataFrame(rows).assign(value=lambda own: own["value"].map("{:g}".format))
    shares = ours.melt(["parameter", "value"], list(PARTITION_KINDS), "kind", "share")
    shares["kind"] += "-iterates"
    layout = facets(shares, "parameter", height=2.5)
    unshared = layout.pop("facet_kws")
    grid = sns.catplot(shares, x="value", y="share", kind="bar", **colours(shares, "kind"), **layout, **unshared)
    figure = finished(grid.set(ylim=(0, 100)), "", "share of the iterates, per cent")
    for symbol, axes in grid.axes_dict.items():
        axes.set(title="", xlabel=symbol)
    page.figure("sensitivity", "The kinds of iterate on (59), as each parameter varies", figure)


def _others(name: str) -> dict[str, float]:
    return {column: value for column, value in _DEFAULTS.items() if column != f"algorithm.{name}"}


def _shares(kinds: list[pd.Series]) -> pd.Series:
    counts = pd.concat([pd.Series(dtype=object), *kinds]).value_counts().reindex(list(PARTITION_KINDS), fill_value=0)
    return 100 * counts / (counts.sum() or np.nan)


def _distance_from_papers(run: Run) -> float:
    return (_shares([run.curve("kind")]) - pd.Series(PARTITION_KINDS)).abs().max()


def _response_to(name: str) -> Callable[[Run], float]:
    """The widest range of a share over the runs that differ from this one in the parameter alone."""

    def response(run: Run) -> float:
        varied = run.peers("problem", "problem.size", "seed", **_others(name))
        shares = pd.DataFrame([_shares([other.curve("kind")]) for other in varied])
        return (shares.max() - shares.min()).max() if len(varied) > 1 else np.nan

    return response


def write_truncation(page: Page, runs: Runs) -> None:
    rows = []
    for (problem, truncate), group in runs.by("problem", "algorithm.truncate"):
        outer, inner = group["iterations"].mean(), group["inner_iterations"].mean()
        rows.append(
            (problem, truncate, share(group.solved), outer, inner, inner / outer, group["trace_residual"].mean())
        )
    headings = ["problem", "truncated", "solved", "iterations", "inner iterations", "inner per iteration", "r"]
    page.table("truncation", "Means over the seeds", pd.DataFrame(rows, columns=headings))


def _work_over_untruncated(run: Run) -> float:
    twin = run.peers("problem", "problem.size", "seed", **{"algorithm.truncate": False})
    return run["inner_iterations"] / twin["inner_iterations"].mean()


_CLAIMS = [
    Claim(
        claims.YAMAKAWA_OKUNO,
        "On (59) the shares of V, O, M and F iterates are 33, 21, 0.3 and 46 per cent",
        "No share is more than 10 points from the paper's",
        _distance_from_papers,
        at_most(10),
        _PARTITION | _DEFAULTS,
    ),
    *(
        Claim(
            claims.OURS,
            f"These shares depend on {symbol}",
            "Over its three values, some share ranges over 10 points or more",
            _response_to(name),
            at_least(10),
            _PARTITION | _DEFAULTS,
        )
        for name, symbol in _SYMBOLS.items()
    ),
]
_SAVING = Claim(
    claims.YAMAKAWA_OKUNO,
    "The tests (35) and (36) allow subproblems to be solved with less work",
    "The run takes fewer inner iterations than it does without them",
    _work_over_untruncated,
    lambda ratio: ratio < 1,
    {"algorithm.truncate": True},
)
SECTION = Section(
    "sensitivity",
    "Yamakawa and Okuno: the kinds of iterate",
    write,
    _CLAIMS,
    {"algorithm": "stabilized_sqsdp"} | _PARTITION,
)
TRUNCATION = Section(
    "truncation",
    "Yamakawa and Okuno: truncated subproblems",
    write_truncation,
    [_SAVING],
    {"algorithm": "stabilized_sqsdp"},
)
