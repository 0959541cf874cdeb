"""For each algorithm and problem: the conditions that hold, the rate that theory predicts, and the one measured."""

from typing import Any

import pandas as pd
import seaborn as sns

from nsdp.study.report import claims
from nsdp.study.report.claims import LOST, SURVIVES, Claim, Section, among, fitted, local, near, where_solution
from nsdp.study.report.page import Page
from nsdp.study.report.papers import RATES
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
YAMAKAWA_ASSUMES = {"srcq": True, "sosc": True}
WANG_ZHANG_ASSUME = {"nondegeneracy": True, "strong_sosc": True}
_EXACT = {"algorithm.hessian": "exact", "algorithm.perturbation": 0}
_PLAIN, _STABILIZED = _EXACT | {"algorithm": "local_sqp"}, _EXACT | {"algorithm": "local_stabilized_sqsdp"}
_POWERS = {0: "a constant", 0.5: "√R"}
_PROBLEMS = """
| Problem | Statement |
| --- | --- |
| `weak_curvature` | minimise x₁² + x₃² + x₁x₃ − x₂² + x₁²x₃ subject to [[x₁, x₂], [x₂, x₃]] ⪰ 0 |
| `repeated_bound` | minimise x² + x³/3 subject to diag(x, x + x²) ⪰ 0 |
| `flat_quartic` | minimise x₁ + x₁² + x₂⁴ subject to diag(x₁, 1 + x₂) ⪰ 0 |
| `planted` | Random and nonconvex, with a block of order 4, built backwards from a KKT point with the conditions shown |
"""  # noqa: E501
_HEADLINE_PROBLEMS = ("curved_disk", "rosen_suzuki", "weak_curvature", "repeated_bound", "flat_quartic")
_LOCAL = ("local_sqp", "local_stabilized_sqsdp", "inexact_alm")


def write(page: Page, runs: Runs) -> None:
    page.text(
        "“Near the solution” is `local_order`: single steps from graded distances for the order, and the power method "
        "for a linear ratio. “The run” is a fit to the residuals of a whole run, from near the solution. "
        "The interior-point method starts cold on the problems that have all six conditions. "
        "Brackets hold 95% intervals; for the power method, they reach from the fastest ratio that a long run settled "
        "to up to the slowest. The papers' pages state the other problems."
    )
    page.text(_PROBLEMS)
    _draw_orders(page, runs.having("algorithm", *_LOCAL))
    table = pd.DataFrame(_row(run) for _, own in runs.by("problem") for run in own)
    page.table("orders", "Conditions, predicted rates and measured rates", table)


def write_first_page(page: Page, runs: Runs) -> None:
    chosen = runs.having("algorithm", *_LOCAL).having("problem", *_HEADLINE_PROBLEMS)
    chosen = chosen.where(chosen["algorithm.perturbation"].fillna(0) == 0)
    exact = chosen.where(chosen["algorithm.hessian"] != "convexified")
    rows = [_headline(run) for name in _HEADLINE_PROBLEMS for run in exact.having("problem", name)]
    page.heading(RATES)
    page.text(
        "R is the natural residual. The theorems bound R′/R² for a quadratic method and R′/R for a linear one, but "
        "give no constants. Where x creeps while R falls fast, the ratio is that of x. [The page of rates](rates.md) "
        "has the intervals, and more problems and methods."
    )
    if rows:
        table = pd.DataFrame(rows).groupby(["Problem", "It lacks"], sort=False).first().reset_index()
        page.table("ratios", "The predicted rate → the measured ratio", table)
    shown = chosen.having("problem", "rosen_suzuki", "curved_disk", "weak_curvature", "flat_quartic")
    curves = shown.tidy_curves("residual", shown["problem"].map(words), [_method(run) for run in shown])
    caption = "Both SQP methods are quadratic, unless the Hessian is convexified or the objective is flat"
    page.figure("orders_convergence", caption, curve_panels(curves, "natural residual $R_k$"))


def _headline(run: Run) -> dict[str, str]:
    lacking = [heading for heading, name in CONDITIONS.items() if run[f"regularity.{name}"] == "fails"]
    ratios = {"quadratic": f"R′/R² = {run['local_order.q_quadratic']:.2g}"}
    ratios["linear"] = f"R′/R = {run['local_order.q_linear']:.2g}"
    measured = f"{_predicted(run).partition(',')[0]} → {ratios.get(run['local_order.kind'], run['local_order.kind'])}"
    return {"Problem": words(run["problem"]), "It lacks": ", ".join(lacking) or "nothing", _method(run): measured}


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
        "by": ("near the solution" if by_steps else "the run") if measured else "",
        "order": estimate("order", ".2f"),
        "Q-linear ratio": estimate("q_linear", ".2g") if kind == "linear" else "",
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
        "inexact_alm": {"sosc": True},
    }
    conditions = assumed.get(run["algorithm"])
    if conditions is None or not where_solution(**conditions)(run):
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
    runs = runs.where(runs["problem"] != "planted")  # its instances differ in their conditions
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


def _kind_of_rate(run: Run) -> str | None:
    """By single steps or, where a flat objective leaves those undetermined, by the run."""
    return local("kind")(run) or fitted("residual")(run)


_STABILIZED_RATE = Claim(
    claims.YAMAKAWA,
    "Theorem 2, quadratic rate: it holds under SRCQ and SOSC",
    "The rate is quadratic",
    _kind_of_rate,
    among("quadratic"),
    _STABILIZED,
    where_solution(**YAMAKAWA_ASSUMES),
    lesson="The quadratic rate holds wherever SRCQ and SOSC do ({count}), with or without strict complementarity and "
    "nondegeneracy.",
)
_INEXACT_HESSIAN = Claim(
    claims.YAMAKAWA,
    "Theorem 2, superlinear rate: it holds with a Hessian that is off by √R",
    "The order is 1.5 ± 0.15",
    local("order"),
    near(1.5, 0.15),
    _perturbed(0.5),
    where_solution(**YAMAKAWA_ASSUMES),
    lesson="A Hessian that is off by √R gives the order 1.5.",
)
_PLAIN_RATE = Claim(
    claims.WANG_ZHANG,
    "Theorem 3.3: SQP is quadratic under nondegeneracy and the strong SOSC",
    "The rate is quadratic",
    _kind_of_rate,
    among("quadratic"),
    _PLAIN,
    where_solution(**WANG_ZHANG_ASSUME),
    lesson="SQP is quadratic under the theorem's assumptions ({count}), and strict complementarity is not needed.",
)
_CLAIMS = [
    _STABILIZED_RATE,
    _STABILIZED_RATE.without(
        "without SOSC", LOST, covers=where_solution(srcq=True, sosc=False), lesson="Without SOSC it is lost."
    ),
    _STABILIZED_RATE.without(
        "without SRCQ",
        SURVIVES,
        covers=where_solution(srcq=False, sosc=True),
        lesson="Without SRCQ it survives ({count}), so that assumption seems stronger than the method needs.",
    ),
    _INEXACT_HESSIAN,
    _INEXACT_HESSIAN.without("with an error that does not vanish", LOST, where=_perturbed(0)),
    _PLAIN_RATE,
    _PLAIN_RATE.without(
        "without the strong SOSC",
        SURVIVES,
        covers=where_solution(nondegeneracy=True, sosc=True, strong_sosc=False),
        lesson="The rate survives where only the strong SOSC fails ({count}).",
    ),
    _PLAIN_RATE.without(
        "without nondegeneracy",
        SURVIVES,
        covers=where_solution(nondegeneracy=False, srcq=True, strong_sosc=True),
        lesson="It also survives where only nondegeneracy fails ({count}), so under SRCQ these problems give no "
        "reason to stabilize.",
    ),
    _PLAIN_RATE.without(
        "with a convexified Hessian",
        LOST,
        where={"algorithm": "local_sqp", "algorithm.hessian": "convexified"},
        lesson="What does lose it is convexifying the Hessian, as Diehl, Jarre and Vogelbusch warned.",
    ),
]
SECTION = Section("orders", RATES, "Orders and ratios", write, _CLAIMS, first_page=write_first_page)
