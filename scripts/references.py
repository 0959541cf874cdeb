"""Write the collection's sizes and references to catalogue.csv. Give parts of names to redo only those instances.

scripts/uv-run python scripts/references.py [WORD ...]
"""

import math
import sys
from typing import Any

import pandas as pd

import nsdp
from nsdp.problems.catalogue import FACTS, Member, members
from nsdp.problems.family import configure

INFEASIBLE = ("isolated", "nactive")  # as their paper shows
BY_CONVEX_SOLVER = (
    *("diagonal_preconditioner", "bounded_condition", "covariance_steering", "truss_vibration", "free_material"),
    *("max_cut", "nearest_correlation", "degenerate_partition"),
)
PROVED_GAP = 1e-3
SEARCHES = [("auto", {"starts": 50}), ("squared_slack", {}), ("penalty_barrier", {}), ("inexact_alm", {})]


def best_known(problem: nsdp.Problem) -> float:
    results = (nsdp.solve(problem, name, eps=1e-8, time_limit=20, **options) for name, options in SEARCHES)
    sense = problem.model.sense
    return sense * min(sense * result.objective for result in results if result.scaled_error <= 1e-6)


def is_proved(problem: nsdp.Problem, reference: float) -> bool:
    """Whether no feasible point is better by more than PROVED_GAP."""
    try:
        result = nsdp.solve(problem, "branch_and_bound", gap=PROVED_GAP / 2, time_limit=10)
    except nsdp.InputError:
        return False
    return problem.model.sense * (reference - result.bound) <= PROVED_GAP * max(abs(reference), 1)


def facts(member: Member) -> dict[str, Any]:
    family = configure(member.family, **member.parameters)
    data = family.generate()
    problem = family.build(data)
    model, optimum = problem.model, math.inf if member.family in INFEASIBLE else family.optimum(data)
    kind = "best known" if optimum is None else "convex equivalent" if member.family in BY_CONVEX_SOLVER else "exact"
    row = {"variables": model.size, "equalities": model.equalities, "inequalities": model.cone.scalars}
    row |= {
        "blocks": len(model.cone.orders),
        "largest_block": max(model.cone.orders, default=0),
        "convex": model.convex,
    }
    row |= {"reference": best_known(problem) if optimum is None else optimum, "reference_kind": kind}
    row["proved_global"] = optimum is not None or is_proved(problem, row["reference"])
    print(member.name, row["reference"], kind, row["proved_global"], flush=True)
    return row


if __name__ == "__main__":
    rows = pd.read_csv(FACTS, index_col="name").to_dict("index") if sys.argv[1:] else {}
    rows |= {own.name: facts(own) for own in members() if any(word in own.name for word in sys.argv[1:] or [""])}
    table = pd.DataFrame.from_dict({own.name: rows[own.name] for own in members()}, "index")
    table.to_csv(FACTS, index_label="name", float_format="%.10g")
