"""Write the collection's sizes and references to catalogue.csv. Give parts of names to redo only those instances.

scripts/uv-run python scripts/references.py [WORD ...]

A stored reference is kept, since results may have been published on it. Delete its row to work it out again.
"""

import math
import sys
from typing import Any

import numpy as np
import pandas as pd

import nsdp
from nsdp.analysis import regularity
from nsdp.model.point import Point
from nsdp.problems.catalogue import FACTS, Member, hard_members, members
from nsdp.problems.family import configure
from nsdp.subproblems.nearest import MAX_UNKNOWNS

INFEASIBLE = ("isolated", "nactive")  # as their paper shows
BY_CONVEX_SOLVER = (
    *("diagonal_preconditioner", "bounded_condition", "covariance_steering", "truss_vibration", "free_material"),
    *("max_cut", "nearest_correlation", "degenerate_partition"),
)
# These lack a multiplier, SRCQ or an isolated solution by construction, which can leave `regularity` undecided.
DEGENERATE = (
    "chained_bell",
    "complementary_rank",
    "cusp",
    "degenerate_basis",
    "degenerate_partition",
    "planted-no_srcq",
)
PROVED_GAP = 1e-3
SEARCHES = [("auto", {"starts": 50}), ("squared_slack", {}), ("penalty_barrier", {}), ("inexact_alm", {})]
SINGULAR = 1e-5  # a block's least eigenvalue, over its largest or over 1
REFERENCE = ("reference", "reference_kind", "proved_global")


def best_known(problem: nsdp.Problem) -> float:
    results = (nsdp.solve(problem, name, eps=1e-8, time_limit=20, **options) for name, options in SEARCHES)
    sense = problem.model.structure.sense
    return sense * min(
        sense * result.objective for result in results if result.scaled_error <= 1e-6 or result.violation <= 1e-9
    )


def is_proved(problem: nsdp.Problem, reference: float) -> bool:
    """Whether no feasible point is better by more than PROVED_GAP."""
    try:
        result = nsdp.solve(problem, "branch_and_bound", gap=PROVED_GAP / 2, time_limit=10)
    except nsdp.InputError:
        return False
    return problem.model.structure.sense * (reference - result.bound) <= PROVED_GAP * max(abs(reference), 1)


def reference(member: Member, problem: nsdp.Problem) -> dict[str, Any]:
    family = configure(member.family, **member.parameters)
    optimum = math.inf if member.family in INFEASIBLE else family.optimum(family.generate())
    if optimum is None:
        return dict(zip(REFERENCE, (best := best_known(problem), "best known", is_proved(problem, best))))
    return dict(zip(REFERENCE, (optimum, "convex equivalent" if member.family in BY_CONVEX_SOLVER else "exact", True)))


def at_the_solution(problem: nsdp.Problem) -> dict[str, bool]:
    result, model = nsdp.solve(problem, eps=1e-8, time_limit=60), problem.model
    spectra = map(np.linalg.eigvalsh, model.cone.split(Point(model, result.x).c)[1])
    found = {"active_block": any(own[0] <= SINGULAR * max(own[-1], 1) for own in spectra), "degenerate": False}
    if model.unknowns <= MAX_UNKNOWNS and not result.violations:
        conditions = regularity(problem, result)
        usual = conditions.nondegeneracy, conditions.strict_complementarity, conditions.sosc
        found["degenerate"] = any(condition.verdict == "fails" for condition in usual)
    return found


def facts(member: Member, stored: dict[str, Any] | None) -> dict[str, Any]:
    problem = nsdp.problems.make(member.family, **member.parameters)
    model, cone = problem.model, problem.model.cone
    row = {"variables": model.size, "equalities": model.equalities, "inequalities": cone.scalars}
    row |= {"blocks": len(cone.orders), "largest_block": max(cone.orders, default=0), "convex": model.convex}
    row |= {name: stored[name] for name in REFERENCE} if stored else reference(member, problem)
    row |= at_the_solution(problem)
    row["degenerate"] |= member.name.startswith(DEGENERATE)
    print(member.name, *row.values(), flush=True)
    return row


if __name__ == "__main__":
    everyone, rows = [*members(), *hard_members()], pd.read_csv(FACTS, index_col="name").to_dict("index")
    for member in everyone:
        if any(word in member.name for word in sys.argv[1:] or [""]):
            rows[member.name] = facts(member, rows.get(member.name))
    table = pd.DataFrame.from_dict({own.name: rows[own.name] for own in everyone}, "index")
    table.to_csv(FACTS, index_label="name", float_format="%.10g")
