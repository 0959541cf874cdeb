"""Wang and Ding: the augmented Lagrangian method's rate against its penalty and its inner tolerance."""

import numpy as np
import pandas as pd
import seaborn as sns

from nsdp.study.report import claims
from nsdp.study.report.claims import Claim, Section, among, at_least, at_most, fitted, near
from nsdp.study.report.page import Page, cell
from nsdp.study.report.plots import colours, curve_panels, finished, words
from nsdp.study.report.runs import Run, Runs
from nsdp.study.runs.tables import tally

_MANY = {"problem": "redundant_correlation"}
_MEASURABLE = {"problem": ("redundant_correlation", "boundary_multiplier")}
_TIGHT = {"algorithm.inner_factor": 1e-6}
_FIXED = _TIGHT | {"algorithm.penalty": "fixed"}
_INSTANCE = ("problem", "problem.start", "seed")
_FEWEST_STEPS = 6  # for comparing the two halves of a run
_FEWEST_PENALTIES = 3  # for a slope
_LARGE_PENALTY = 5  # the theorem is about large ρ; for small ones Q is nearer 1 / (1 + ρ)
_ON_BOUNDARY = 1e-8
_Q = fitted("residual", "q_linear")


def write(page: Page, runs: Runs) -> None:
    page.text(
        "R is the natural residual and Q its fitted Q-linear ratio. The inner tolerance is ε_k = factor · R^power. "
        "redundant_correlation states every constraint twice, and each of its starts has other multipliers. "
        "boundary_multiplier starts beside a multiplier on the boundary of their set. SOSC fails on flat_quartic. "
        "The paper's own two examples end within three steps, which shows no rate."
    )
    settings = ("algorithm.penalty", "algorithm.rho0", "algorithm.inner_factor", "algorithm.inner_exponent")
    rows = [
        dict(zip(("problem", "penalty", "ρ₀", "factor", "power"), key))
        | {"iterations": own["iterations"].mean(), "status": tally(own["status"])}
        | {"last ρ": pd.Series([run.last("rho") for run in own]).median(), "rate": tally(own["rate.residual.kind"])}
        | {"Q": own["rate.residual.q_linear"].median(), "Q of the distance": own["rate.distance.q_linear"].median()}
        | {"largest move / R": pd.Series([_moves(run).max() for run in own]).max()}
        for key, own in runs.by("problem", *settings)
    ]
    page.table("alm_rates", "Rates, with means and medians over the starts", pd.DataFrame(rows))
    headings = {"start": "problem.start", "objective": "objective", "first copy's share of tr Z": "first_share"}
    reached = runs.matching(_MANY | _FIXED | {"algorithm.rho0": 10})
    table = reached.columns(headings | {"first y less its copy": "first_lead"})
    page.table("alm_multipliers", "The multipliers that the starts lead to, with ρ = 10", table, {"objective": ".8f"})
    _draw_slopes(page, runs.matching(_MEASURABLE | _FIXED))

    shown = runs.matching(_MEASURABLE | _TIGHT)
    shown = shown.where((shown["algorithm.penalty"] != "fixed") | shown["algorithm.rho0"].isin([2, 10]))
    labels = [
        f"ρ = {cell(run['algorithm.rho0'])}" if (kind := run["algorithm.penalty"]) == "fixed" else f"{kind} ρ"
        for run in shown
    ]
    curves = shown.tidy_curves("residual", shown["problem"].map(words), labels)
    caption = "The ratio of successive residuals under fixed, adaptive and growing penalties"
    page.figure("alm_ratios", caption, curve_panels(curves, "ratio $R_{k+1} / R_k$", ratios=True))


def _draw_slopes(page: Page, runs: Runs) -> None:
    linear = runs.having("rate.residual.kind", "linear")
    if not len(linear):
        return
    table = linear.columns({"rho": "algorithm.rho0", "Q": "rate.residual.q_linear"}).assign(
        problem=linear["problem"].map(words)
    )
    grid = sns.relplot(table, x="rho", y="Q", height=3.6, aspect=1.3, **colours(table, "problem"))
    ends = table["rho"].agg(["min", "max"])
    grid.ax.loglog(ends, (table["rho"] * table["Q"]).max() / ends, color="0.5", lw=1)
    grid.ax.set_xticks(penalties := sorted(set(table["rho"])), map(cell, penalties))
    grid.ax.set_xticks([], minor=True)
    figure = finished(grid, "fixed penalty ρ", "Q-linear ratio of the residual")
    page.figure("alm_slope", "The Q-linear ratio against the penalty, beside a line of slope −1", figure)


def _moves(run: Run) -> pd.Series:
    """The left side of (60) over R, for each step."""
    return (run.curve("move") / run.curve("residual").shift()).dropna()


def _growth_of_moves(run: Run) -> float:
    moves = _moves(run)
    half = len(moves) // 2
    return moves.iloc[half:].max() / moves.iloc[:half].max() if len(moves) >= _FEWEST_STEPS else np.nan


def _slope(run: Run) -> float:
    """Of log Q against log ρ, over the fixed penalties from the same start."""
    alike = run.peers(*_INSTANCE, **_FIXED | {"rate.residual.kind": "linear"})
    alike = alike.where(alike["algorithm.rho0"] >= _LARGE_PENALTY)
    if len(alike) < _FEWEST_PENALTIES or run["rate.residual.kind"] != "linear":
        return np.nan
    return float(np.polyfit(np.log(alike["algorithm.rho0"]), np.log(alike["rate.residual.q_linear"]), 1)[0])


def _distance_to_other_multipliers(run: Run) -> float:
    alike = run.peers("problem", "seed", "algorithm.rho0", **_FIXED)
    others = alike.where(alike.solved & (alike["problem.start"] != run["problem.start"]))
    return (others["first_lead"] - run["first_lead"]).abs().min() if run["status"] == "solved" else np.nan


def _rate_on_boundary(run: Run) -> str | None:
    return fitted("distance")(run) if run["distance_to_boundary"] <= _ON_BOUNDARY else None


def _q_over_tight(run: Run) -> float:
    """Infinite for a run that does not converge."""
    if run["status"] != "solved":
        return np.inf
    return (_Q(run) or np.nan) / run.peers(*_INSTANCE, "algorithm.rho0", **_FIXED)["rate.residual.q_linear"].mean()


def _late_growth_of_rho(run: Run) -> float:
    rho = run.curve("rho")
    return rho.iloc[-1] / rho.iloc[-len(rho) // 3] if len(rho) > _FEWEST_STEPS else np.nan


_FAST = among("superlinear", "quadratic")
_CLAIMS = [
    Claim(
        claims.WANG_DING,
        "Theorem 2 (i): with many multipliers the distance falls Q-linearly",
        "The fitted rate of the distance is linear",
        fitted("distance"),
        among("linear"),
        _MANY | _FIXED,
    ),
    Claim(
        claims.OURS,
        "These runs reach different multipliers",
        "The first y less its copy is at least 0.01 from that of every other start",
        _distance_to_other_multipliers,
        at_least(0.01),
        _MANY | _FIXED,
    ),
    Claim(
        claims.WANG_DING,
        "Theorem 2 (ii): it does so at a multiplier on the relative boundary too",
        "The run ends within 1e-8 of the boundary, and the fitted rate of the distance is linear",
        _rate_on_boundary,
        among("linear"),
        _FIXED | {"problem": "boundary_multiplier"},
    ),
    Claim(
        claims.WANG_DING,
        "Estimate (60): each move is at most a constant times R",
        "The largest move / R in the run's second half is at most twice that in its first",
        _growth_of_moves,
        at_most(2),
        _MEASURABLE | _FIXED,
    ),
    Claim(
        claims.WANG_DING,
        "without SOSC it is not",
        "It is at least 10 times that in the first",
        _growth_of_moves,
        at_least(10),
        _FIXED | {"problem": "flat_quartic"},
        control=True,
    ),
    Claim(
        claims.WANG_DING,
        "Theorem 2: Q is of the order 1/ρ",
        "From the run's start, log Q against log ρ has the slope −1 ± 0.2 for ρ ≥ 5",
        _slope,
        near(-1, 0.2),
        _MANY | _FIXED,
    ),
    Claim(
        claims.WANG_DING,
        "Theorem 2: any inner tolerance that is o(R) keeps the rate",
        "Q is at most 1.25 times that with a tight tolerance",
        _q_over_tight,
        at_most(1.25),
        _MANY | {"algorithm.inner_factor": (1e-2, 0.3, 1), "algorithm.inner_exponent": 1.5},
    ),
    Claim(
        claims.WANG_DING,
        "a tolerance of 10 R does not",
        "Q is more than 1.25 times that, or the run does not converge",
        _q_over_tight,
        lambda ratio: ratio > 1.25,
        _MANY | {"algorithm.inner_exponent": 1},
        control=True,
    ),
    Claim(
        claims.WANG_DING,
        "Remark 4: the rate is superlinear as ρ → ∞",
        "The fitted rate of the residual is superlinear or quadratic",
        fitted("residual"),
        _FAST,
        _MEASURABLE | {"algorithm.penalty": "growing"},
    ),
    Claim(
        claims.WANG_DING,
        "with a fixed ρ it is not",
        "The fitted rate of the residual is linear",
        fitted("residual"),
        among("linear"),
        _MEASURABLE | _FIXED,
        control=True,
    ),
    Claim(
        claims.WANG_DING,
        "It is superlinear on the paper's own two examples",
        "The fitted rate of the residual is superlinear or quadratic",
        fitted("residual"),
        _FAST,
        {"problem": ("wang_ding_1", "wang_ding_2"), "algorithm.penalty": "growing"},
    ),
    Claim(
        claims.WANG_DING,
        "Remark 4: its rule keeps ρ bounded",
        "ρ does not grow in the last third of the run",
        _late_growth_of_rho,
        at_most(1),
        _MEASURABLE | {"algorithm.penalty": "adaptive"},
    ),
]
SECTION = Section(
    "alm_rates",
    "Wang and Ding: the rate of the augmented Lagrangian method",
    write,
    _CLAIMS,
    {"algorithm": "inexact_alm"},
)
