"""For each algorithm and problem: the conditions that hold, the rate that theory predicts, and the one measured."""

from typing import Any

import pandas as pd
import seaborn as sns

from nsdp.study.report import claims
from nsdp.study.report.claims import Claim, Section, among, column, fitted, given, near
from nsdp.study.report.page import Page
from nsdp.study.report.plots import colours, curve_panels, finished, words
from nsdp.study.report.runs import Run, Runs

CONDITIONS = {
    "strict complementarity": "strict_complementarity",
    "Robinson": "robinson",
    "SRCQ": "srcq",
    "nondegeneracy": "nondegeneracy",
    "SOSC": "sosc",
    "strong SOSC": "strong_sosc",
}
YAMAKAWA_ASSUMES = {"srcq": "holds", "sosc": "holds"}
WANG_ZHANG_ASSUME = {"nondegeneracy": "holds", "strong_sosc": "holds"}
_ALLOWANCE = 0.15  # in the order
_EXACT = {"algorithm.hessian": "exact", "algorithm.perturbation": 0}
_PLAIN, _STABILIZED = _EXACT | {"algorithm": "local_sqp"}, _EXACT | {"algorithm": "local_stabilized_sqsdp"}
_REGULAR = ("rosen_suzuki", "curved_disk", "channel_capacity")
_ORDER = column("local_order.order")
_POWERS = {0: "a constant", 0.5: "√R"}
_SLOW = among("linear", "r_linear", "sublinear")


def write(page: Page, runs: Runs) -> None:
    page.text(
        "Each run starts at a residual of 0.1 from a solution. “Single steps” is `local_order`: one step from each of "
        "several distances. “The run” is a fit to the residuals of the whole run. Brackets hold 95% intervals. A "
        "Q-quadratic ratio is shown only for a quadratic rate, as it is unbounded otherwise, and the Q-linear ratio "
        "of a superlinear rate is that at the distances used."
    )
    table = pd.DataFrame(_row(run) for _, own in runs.by("problem") for run in own)
    page.table("orders", "Conditions, predicted rates and measured rates", table)
    local = runs.having("algorithm", "local_sqp", "local_stabilized_sqsdp", "inexact_alm")
    _draw_orders(page, local)
    shown = local.having("problem", "rosen_suzuki", "curved_disk", "weak_curvature", "flat_quartic")
    shown = shown.where(shown["algorithm.perturbation"].fillna(0) == 0)
    curves = shown.tidy_curves("residual", shown["problem"].map(words), [_method(run) for run in shown])
    caption = "The residuals of the local methods, with the exact Hessian and without, and of the augmented Lagrangian"
    page.figure("orders_convergence", caption, curve_panels(curves, "natural residual $R_k$"))


def _row(run: Run) -> dict[str, Any]:
    by_steps = isinstance(run["local_order.kind"], str) and run["local_order.kind"] != "undetermined"
    prefix = "local_order" if by_steps else "rate.residual"
    kind = run[f"{prefix}.kind"]
    reason = next(
        (run[name] for name in ("local_order.reason", f"{prefix}.reason", "message") if pd.notna(run[name])), ""
    )
    measured = isinstance(kind, str) and kind != "undetermined"

    def estimate(name: str, digits: str) -> str:
        value, low, high = (run[f"{prefix}.{name}{end}"] for end in ("", "_low", "_high"))
        return f"{value:{digits}} [{low:{digits}}, {high:{digits}}]" if measured else ""

    return {
        "problem": run["problem"],
        "conditions that hold": _holding(run),
        "algorithm": _method(run),
        "predicted": _predicted(run),
        "measured": kind if measured else f"undetermined: {reason.partition(';')[0]}",
        "by": ("single steps" if by_steps else "the run") if measured else "",
        "order": estimate("order", ".2f"),
        "Q-linear ratio": estimate("q_linear", ".2g"),
        "Q-quadratic ratio": estimate("q_quadratic", ".2g") if kind == "quadratic" else "",
    }


def _holding(run: Run) -> str:
    names = [heading for heading, name in CONDITIONS.items() if run[f"regularity.{name}"] == "holds"]
    undecided = [heading for heading, name in CONDITIONS.items() if run[f"regularity.{name}"] not in ("holds", "fails")]
    text = "all six" if len(names) == len(CONDITIONS) else ", ".join(names) or "none"
    return text + (f" (undecided: {', '.join(undecided)})" if undecided else "")


def _method(run: Run) -> str:
    name = words(run["algorithm"])
    if run["algorithm.perturbation"] > 0:
        power = run["algorithm.perturbation_power"]
        return f"{name}, Hessian off by {_POWERS.get(power, f'R^{power:g}')}"
    if run["algorithm"].startswith("local") and run["algorithm.hessian"] != "exact":
        return f"{name}, {run['algorithm.hessian']}"
    return f"{name}, ρ = {run['algorithm.rho0']:g}" if run["algorithm.penalty"] == "fixed" else name


def _predicted(run: Run) -> str:
    assumed = {
        "local_sqp": WANG_ZHANG_ASSUME,
        "local_stabilized_sqsdp": YAMAKAWA_ASSUMES,
        "inexact_alm": {"sosc": "holds"},
    }
    conditions = assumed.get(run["algorithm"])
    if conditions is None or any(run[f"regularity.{name}"] != "holds" for name in conditions):
        return "no theorem"
    if run["algorithm"] == "inexact_alm":
        return "linear, given calmness"
    if run["algorithm.hessian"] != "exact":
        return "no theorem"
    if run["algorithm.perturbation"] > 0:
        converges = run["algorithm.perturbation_power"] > 0 and run["algorithm"] == "local_stabilized_sqsdp"
        return "superlinear" if converges else "no theorem"
    return "quadratic"


def _draw_orders(page: Page, runs: Runs) -> None:
    measured = runs.where(runs["local_order.order"].notna() & (runs["local_order.kind"] != "undetermined"))
    if not len(measured):
        return
    labels = ["convexified Hessian" if run["algorithm.hessian"] == "convexified" else _method(run) for run in measured]
    ends = measured.columns({end: f"local_order.order{end}" for end in ("_low", "", "_high")})
    table = ends.assign(problem=measured["problem"].map(words), label=labels).melt(["problem", "label"])
    grid = sns.catplot(
        table, x="problem", y="value", kind="point", estimator="median", errorbar=("pi", 100), linestyle="none",
        dodge=0.6 if len(set(labels)) > 1 else False, markersize=3, height=3.8, aspect=2, **colours(table, "label"),
    )  # fmt: skip
    grid.set_xticklabels(rotation=20, ha="right")
    figure = finished(grid, "", "order of convergence $p$")
    page.figure("orders", "The orders measured by single steps, with their 95% intervals", figure)


def _perturbed(power: float) -> dict[str, Any]:
    return {"algorithm": "local_stabilized_sqsdp", "algorithm.perturbation": 1, "algorithm.perturbation_power": power}


_CLAIMS = [
    Claim(
        claims.YAMAKAWA,
        "Theorem 2: under SRCQ and SOSC the stabilized method is quadratic",
        "Both hold, and the order is 2 ± 0.15",
        given(YAMAKAWA_ASSUMES, _ORDER),
        near(2, _ALLOWANCE),
        _STABILIZED | {"problem": (*_REGULAR, "nearest_correlation", "weak_curvature", "repeated_bound")},
    ),
    Claim(
        claims.YAMAKAWA,
        "without SOSC it is not",
        "SOSC fails, and the run's residual is linear or slower",
        given({"sosc": "fails"}, fitted("residual")),
        _SLOW,
        _STABILIZED | {"problem": "flat_quartic"},
        control=True,
    ),
    Claim(
        claims.YAMAKAWA,
        "Theorem 2: with a Hessian that converges slowly it is superlinear",
        "SRCQ and SOSC hold, and with an error of √R the order is 1.5 ± 0.15",
        given(YAMAKAWA_ASSUMES, _ORDER),
        near(1.5, _ALLOWANCE),
        _perturbed(0.5),
    ),
    Claim(
        claims.YAMAKAWA,
        "with a Hessian that does not converge it is linear",
        "With a constant error the order is 1 ± 0.15",
        _ORDER,
        near(1, _ALLOWANCE),
        _perturbed(0),
        control=True,
    ),
    Claim(
        claims.YAMAKAWA,
        "The stabilized method does not need nondegeneracy",
        "Nondegeneracy fails, and the order is 2 ± 0.15",
        given({"nondegeneracy": "fails"}, _ORDER),
        near(2, _ALLOWANCE),
        _STABILIZED | {"problem": ("repeated_bound", "boundary_multiplier", "wang_ding_1")},
    ),
    Claim(
        claims.YAMAKAWA,
        "plain SQP loses the rate on the same problems",
        "Nondegeneracy fails, and the order is below 1.85",
        given({"nondegeneracy": "fails"}, _ORDER),
        claims.at_most(2 - _ALLOWANCE),
        _PLAIN | {"problem": ("repeated_bound", "boundary_multiplier", "wang_ding_1")},
        control=True,
    ),
    Claim(
        claims.WANG_ZHANG,
        "Theorem 3.3: under nondegeneracy and the strong SOSC, SQP is quadratic",
        "Both hold, and the order is 2 ± 0.15, on problems that are not their own subproblem",
        given(WANG_ZHANG_ASSUME, _ORDER),
        near(2, _ALLOWANCE),
        _PLAIN | {"problem": _REGULAR},
    ),
    Claim(
        "Diehl, Jarre and Vogelbusch",
        "with a convexified Hessian the rate is only linear",
        "The order is 1 ± 0.15",
        _ORDER,
        near(1, _ALLOWANCE),
        {"algorithm": ("local_sqp", "local_stabilized_sqsdp"), "algorithm.hessian": "convexified"},
        control=True,
    ),
    Claim(
        claims.WANG_ZHANG,
        "Theorem 3.3 holds without strict complementarity",
        "That fails while the theorem's assumptions hold, and the order is 2 ± 0.15",
        given(WANG_ZHANG_ASSUME | {"strict_complementarity": "fails"}, _ORDER),
        near(2, _ALLOWANCE),
        _PLAIN | {"problem": "rosen_suzuki"},
    ),
    Claim(
        claims.WANG_ZHANG,
        "it does not hold without the strong SOSC",
        "That fails, and the run's residual is linear or slower",
        given({"strong_sosc": "fails"}, fitted("residual")),
        _SLOW,
        _PLAIN | {"problem": "flat_quartic"},
        control=True,
    ),
]
SECTION = Section("orders", "Predicted and measured rates", write, _CLAIMS)
