"""Tables 2–7 of the paper on the least constraint violation, and the iterates' paths."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nsdp.model.point import Point
from nsdp.problems import make
from nsdp.study.report.page import Page
from nsdp.study.report.plots import COLOURS, add_legend, panels
from nsdp.study.report.runs import Runs, share, tally
from nsdp.study.report.sections import published

_SOURCE = "Least violation"


def write(page: Page, runs: Runs) -> None:
    page.heading("The SQP method with the least constraint violation")
    page.text("The multipliers of these problems are not unique, so ρ need not follow the paper's.")
    paths = {}
    for problem, (number, decimals, theirs) in published.ITERATES.items():
        own = runs.having("problem", problem)
        for history in own.where(own["problem.start"].isna()).histories()[:1]:
            x = history[[f"x{index + 1}" for index in range(len(theirs[0][0]))]].to_numpy()
            page.table(
                f"least_violation_table_{number}",
                f"Table {number}: {problem}, which ends as {own['status'].iloc[0]}",
                _iterates(history, x, theirs, decimals),
                dict.fromkeys(["v", "v paper", "f", "f paper"], "z.4f"),
            )
            if problem == "cusp":
                gap, status = np.linalg.norm(x[-1] - [1, 0]), own["status"].iloc[0]
                holds = gap <= 1e-3 and status == "fritz_john_point"
                page.claim(_SOURCE, "On cusp it finds the Fritz John point", f"{status}, {gap:.1e} from (1, 0)", holds)
            else:
                _claim_iterates(page, number, history, x, theirs, decimals)
            if x.shape[1] == 2:
                paths[problem] = x, np.array([row[0] for row in theirs])
    if paths:
        figure, all_axes = panels(len(paths), width=3.8, height=3.2)
        for axes, (problem, (ours, paper)) in zip(all_axes, paths.items()):
            _draw_path(axes, problem, ours, paper)
        page.figure("least_violation_paths", "The iterates, over contours of the violation v", add_legend(figure))
    for problem in published.ENDINGS:
        if len(own := runs.having("problem", problem)):
            _endings(page, problem, own)


def _iterates(history: pd.DataFrame, x: np.ndarray, theirs: list, decimals: int) -> pd.DataFrame:
    def point(entries: tuple[float, ...]) -> str:
        return f"({', '.join(format(float(entry), f'z.{decimals}f') for entry in entries)})"

    ours = {"ρ": history["rho"], "‖d‖": history["step_norm"], "x": list(map(point, x))}
    ours |= {"v": history["violation"], "f": history["objective"]}
    paper = pd.DataFrame([(point(row[0]), *row[1:]) for row in theirs], columns=["x paper", "v paper", "f paper"])
    table = pd.DataFrame(ours).join(paper, how="outer").rename_axis("k").reset_index()
    return table[["k", "ρ", "‖d‖", "x", "x paper", "v", "v paper", "f", "f paper"]]


def _claim_iterates(page: Page, number: int, history: pd.DataFrame, x: np.ndarray, theirs: list, decimals: int) -> None:
    matches = [
        k < len(x)
        and np.abs(x[k] - point).max() <= 0.51 * 10.0**-decimals
        and np.abs(history.loc[k, ["violation", "objective"]].to_numpy(float) - figures).max() <= 0.51e-4
        for k, (point, *figures) in enumerate(theirs)
    ]
    page.claim(_SOURCE, f"The x, v and f of Table {number}", f"{share(matches)} rows to the printed digits", matches)


def _endings(page: Page, problem: str, runs: Runs) -> None:
    number, theirs = published.ENDINGS[problem]
    starts = pd.to_numeric(runs["problem.start"], errors="coerce")
    names = ["iterations paper", "v paper", "f paper"]
    paper = pd.DataFrame([theirs.get(start, [np.nan] * 3) for start in starts], starts.index, names)
    table = runs.columns({"status": "status", "iterations": "iterations", "v": "violation", "f": "objective"})
    table = table.join(paper).assign(start=starts, SOSC=runs["regularity.sosc"]).dropna(axis=1, how="all")
    order = ["start", "status", "iterations", names[0], "v", names[1], "f", names[2], "SOSC"]
    caption = f"Table {number}: {problem} from the starts c · e"
    digits = {"f": ".4f", "f paper": ".4f"}
    page.table(f"least_violation_table_{number}", caption, table.filter(order), digits)
    same = ((runs["objective"] - paper["f paper"]).abs() <= 1e-3 * paper["f paper"].abs())[paper["f paper"].notna()]
    ends = tally(runs["objective"].map("at f = {:.2f}".format) + " (" + runs["status"] + ")")
    page.claim(_SOURCE, f"The ends of Table {number} ({problem})", f"{share(same)} alike; {ends}", same)


def _draw_path(axes: Axes, problem: str, ours: np.ndarray, paper: np.ndarray) -> None:
    model, margin = make(problem).model, 0.15 * np.ptp(ours, axis=0) + 0.3
    first, second = np.linspace(ours.min(axis=0) - margin, ours.max(axis=0) + margin, 70).T
    violation = np.array([[Point(model, np.array([a, b])).violation for a in first] for b in second])
    levels = violation.min() + np.ptp(violation) * np.linspace(0.08, 1, 12) ** 2
    axes.contour(first, second, violation, levels, colors="0.75", linewidths=0.6)
    axes.plot(*ours.T, "o-", color=COLOURS[0], ms=3, label="ours")
    axes.plot(*paper.T, "s", color=COLOURS[1], mfc="none", ms=6, label="paper")
    axes.set(title=problem, xlabel="$x_1$", ylabel="$x_2$")
    axes.grid(False)
