"""Every claim is fed made-up runs: some that bear it out, some that contradict it, and some that measure nothing."""

import itertools

import numpy as np
import pandas as pd
import pytest

from nsdp.study.report.build import SECTIONS
from nsdp.study.report.claims import Claim, at_most, column
from nsdp.study.report.runs import Runs
from nsdp.study.report.sections import published
from nsdp.study.report.sections.orders import CONDITIONS

CLAIMS = [(section.study, claim) for section in SECTIONS for claim in section.claims]
K = np.arange(12.0)
HOLDING = {f"regularity.{name}": "holds" for name in CONDITIONS.values()}
SOLUTIONS = [HOLDING, dict.fromkeys(HOLDING, "fails"), HOLDING | {"regularity.strict_complementarity": "fails"}]


def made_up(claim, world):
    """Each run of the world is a row and a history. Where the row is silent, it is one that the claim selects."""
    selected = {name: value[0] if isinstance(value, tuple) else value for name, value in claim.where.items()}
    base = {"experiment": "study", "status": "solved", "problem": "own", "problem.size": 5, "seed": 0} | selected
    rows = [base | row | {"run": number} for number, (row, _) in enumerate(world)]
    return Runs(pd.DataFrame(rows), {number: pd.DataFrame(history) for number, (_, history) in enumerate(world)})


def orders(claim):
    rates = [(2, "quadratic"), (1.5, "superlinear"), (1, "linear")]
    for solution, (order, kind) in itertools.product(SOLUTIONS, rates):
        yield [(solution | {"local_order.order": order, "rate.residual.kind": kind}, {})]


def neighbourhoods(claim):
    names = [
        "residual_power",
        "augmented_power",
        "rise_above_threshold",
        "rise_below_threshold",
        "least_singular_value",
    ]
    for solution, figures in itertools.product(SOLUTIONS, [(1, 2, 1, -1, 0.1), (3, 4, -1, 1, 0)]):
        yield [(solution | {f"neighbourhood.{name}": figure for name, figure in zip(names, figures)}, {})]


def stabilized(claim):
    for r, iterations, norm in [(1e-7, 3, 5**0.5 / 2), (0.1, 100, 9)]:
        row = {"trace_residual": r, "iterations": iterations, "multiplier_norm": norm}
        if claim.where.get("problem") == ("degenerate_basis", "channel_capacity", "nearest_correlation"):
            row |= {"problem.size": 15, "problem.constraints": 5}
        world = [(row, {"trace_residual": [1, r, 1e14]})]
        if claim.where.get("algorithm") == "safeguarded_alm":
            world.append(({"algorithm": "stabilized_sqsdp", "algorithm.resolution": 0}, {"trace_residual": [1e-4]}))
        yield world


def stabilized_theory(claim):
    for residual, descent in [(1e-5, 1.0), (0.5, 0.7)]:
        yield [({"violation": 1, "violation_slope": 1}, {"residual": [residual], "descent": [descent]})]


def sensitivity(claim):
    papers, other = ({"kind": list(kinds)} for kinds in ("V" * 33 + "O" * 21 + "F" * 46, "V" * 100))
    varied = [{f"algorithm.{name}": 0.5} for name in ("psi0", "gamma0", "sigma0", "eps")]
    for own in (papers, other):
        yield [({}, own), *((row, other) for row in varied)]


def truncation(claim):
    for work in (50, 200):
        yield [({"inner_iterations": work}, {}), ({"inner_iterations": 100, "algorithm.truncate": False}, {})]


def local_stabilized(claim):
    for solution, last in zip(SOLUTIONS, (1e-9, 1e-4)):
        yield [(solution | {"residual": last}, {"residual": [1e-2, last]})]


def least_violation(claim):
    for rho, violation in itertools.product(([1, 1], [1e-4, 1e-5]), (0, 1)):
        for status in ("solved", "fritz_john_point", "infeasible_stationary"):
            for residual in (1e-6, 1):
                history = {"rho": rho, "feasibility_residual": residual, "optimality_residual": residual}
                yield [({"status": status, "violation": violation}, history)]
    for steps, objective in [(0.5 ** (2 ** K[:6]), -K[:6]), (0.5**K, K)]:
        yield [({}, {"step_norm": steps, "objective": objective, "rho": 1.0, "violation": 1.0})]
    problem = claim.where.get("problem")
    for error in (0, 0.1):
        if problem in published.ITERATES:
            rows = [(*x, v, f) for x, v, f in published.ITERATES[problem][2]]
            names = [f"x{index + 1}" for index in range(len(rows[0]) - 2)]
            yield [({}, pd.DataFrame(rows, columns=[*names, "violation", "objective"]) + error)]
        if problem in published.ENDINGS:
            yield [({"problem.start": 2, "objective": published.ENDINGS[problem][1][2][2] + 10 * error}, {})]


def alm_rates(claim):
    for kind, growth in [("linear", 1.0), ("superlinear", 3.0)]:
        row = {"rate.residual.kind": kind, "rate.distance.kind": kind, "distance_to_boundary": 0}
        yield [(row, {"residual": 0.5**K, "move": (0.5 * growth) ** K, "rho": growth**K})]
    tight = {"algorithm.inner_factor": 1e-6, "algorithm.inner_exponent": 1.5, "algorithm.penalty": "fixed"}
    linear = {"rate.residual.kind": "linear", "algorithm.rho0": 10}
    for power in (1, 0):
        yield [
            (linear | {"algorithm.rho0": rho, "rate.residual.q_linear": 0.9 / rho**power}, {}) for rho in (5, 10, 20)
        ]
        yield [(linear | {"problem.start": start, "first_lead": power * start}, {}) for start in (1, 2)]
        own = linear | {"rate.residual.q_linear": 0.2 + 0.5 * power}
        yield [(own, {}), (linear | tight | {"rate.residual.q_linear": 0.2}, {})]


def sqp_global(claim):
    for status, sigma in [("solved", 3), ("stalled", 1e9)]:
        yield [({"status": status}, {"sigma": [sigma], "multiplier_norm": [sigma]})]


@pytest.mark.parametrize(("study", "claim"), CLAIMS, ids=[claim.statement[:60] for _, claim in CLAIMS])
def test_the_verdict_follows_the_runs(study, claim):
    verdicts = {claim.judge(made_up(claim, world)).verdict for world in globals()[study](claim)}
    assert {"confirmed", "not confirmed"} <= verdicts
    assert claim.judge(made_up(claim, [({"status": "error"}, {})])).verdict != "confirmed"
    assert claim.judge(made_up(claim, [({}, {})]).having("status", "none such")).verdict == "not measurable"


@pytest.mark.parametrize(
    ("figures", "finding"),
    [
        ([0.1, 0.2], (2, 0, "confirmed")),
        ([0.1, np.nan], (1, 1, "partly")),
        ([0.1, "error"], (1, 0, "partly")),
        ([5, np.nan], (0, 1, "not confirmed")),
        ([np.nan, np.nan], (0, 2, "not measurable")),
    ],
)
def test_every_run_is_counted(figures, finding):
    claim = Claim("paper", "claim", "criterion", column("figure"), at_most(1))
    world = [({"status": "error"} if figure == "error" else {"figure": figure}, {}) for figure in figures]
    found = claim.judge(made_up(claim, world))
    assert (found.met, found.unmeasurable, found.verdict) == finding and found.runs == 2
