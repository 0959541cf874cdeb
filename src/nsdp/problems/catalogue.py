"""The collection of test problems: which instances it has, in which sets, and what is known about each.

`catalogue.csv` holds the sizes and the references, which take minutes to work out. `scripts/references.py` writes it.
"""

import copy
import functools
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nsdp.core.errors import unknown

SETS = ("tiny", "small", "large", "hard")
FACTS = Path(__file__).with_suffix(".csv")


class Member(NamedTuple):
    name: str
    family: str
    parameters: dict[str, Any]
    set: str  # the least that holds it: `small` includes `tiny`


def _sized(family: str, sizes: Iterable[int], label: str = "", seeds: int = 2, **parameters: Any) -> Iterator[Member]:
    """Members of `small`, of which the first is also in `tiny`."""
    for number, (size, seed) in enumerate(itertools.product(sizes, range(seeds))):
        name = "-".join(filter(None, [family, label, str(size), f"seed{seed}"]))
        yield Member(name, family, {"size": size, **parameters, "seed": seed}, "small" if number or label else "tiny")


def _large(family: str, sizes: Iterable[int], label: str = "", **parameters: Any) -> Iterator[Member]:
    return (member._replace(set="large") for member in _sized(family, sizes, label, 1, **parameters))


def _hard(family: str, sizes: Iterable[int], label: str = "", **parameters: Any) -> Iterator[Member]:
    return (member._replace(set="hard") for member in _sized(family, sizes, label, 1, **parameters))


def _fixed(family: str, key: str, values: Iterable[int]) -> Iterator[Member]:
    return (Member(f"{family}-{value}", family, {key: value}, "small") for value in values)


def members() -> Iterator[Member]:
    yield from _sized("least_eigenvalues", (4, 10))
    yield from _sized("diagonal_preconditioner", (4, 8))
    yield from _sized("scaled_norm", (3, 6))
    yield from _sized("low_rank_correlation", (5, 10))
    yield from _sized("factor_correlation", (5, 10))
    yield from _sized("bounded_condition", (4, 7))
    yield from _sized("circulant_likelihood", (4, 8))
    yield from _sized("principal_likelihood", (4, 6))
    yield from _sized("sensor_network", (10,))
    yield from _sized("output_feedback", (3, 5), start="plain")
    yield from _sized("output_feedback", (3,), "sampled", start="plain", outputs=3, dt=0.2)
    yield from _sized("output_feedback", (3,), "h2", start="plain", cost="h2")
    yield from _sized("output_feedback", (3,), "hinf", start="plain", cost="hinf")
    yield from _sized("gramian_feedback", (2, 4))
    yield from _sized("simultaneous_feedback", (3,))
    yield from _sized("passivity", (3, 4))
    yield from _sized("covariance_steering", (4, 8))
    yield from _sized("truss_vibration", (2, 4))
    yield from _sized("truss_buckling", (2, 3))
    yield from _sized("free_material", (2, 3))
    yield from _sized("chained_bell", (2, 3))
    yield from _sized("product_state", (2, 4))
    yield from _sized("wiretap", (3, 5))
    yield from _sized("quadratic_inequality", (3, 6))
    yield from _fixed("hock_schittkowski", "number", (6, 7, 26, 27, 28, 40, 42, 78, 79))
    yield from _sized("planted", (5,))
    yield from _sized("planted", (5,), "degenerate", nondegeneracy=False, exact=False)
    yield from _sized("planted", (5,), "not_strict", strict_complementarity=False, exact=False)
    yield from _sized("planted", (5,), "weak", strict_complementarity=False, strong_sosc=False, exact=False)
    yield from _sized("planted", (5,), "flat", sosc=False, strong_sosc=False, exact=False)
    yield from _sized("planted_infeasible", (3,))
    for family in ("isolated", "nactive", "counterexample", "cusp", "rosen_suzuki", "hock_schittkowski_71"):
        yield Member(family, family, {}, "small")
    yield from _sized("nearest_correlation", (5, 10), seeds=1)
    yield from _sized("channel_capacity", (5, 10), seeds=1)
    yield from _sized("degenerate_basis", (5,), seeds=1)
    yield from _sized("max_cut", (5, 10), seeds=1)
    yield from _fixed("lovasz_cycle", "size", (2, 4))
    yield from _sized("degenerate_partition", (4,), "no_multiplier", seeds=1)

    yield from _large("truss_vibration", (10, 40), height=3)
    yield from _large("free_material", (8, 32), height=6)
    yield from _large("covariance_steering", (100, 1000))
    yield from _large("sampled_feedback", (30, 60))
    yield from _large("output_feedback", (20,), "sampled", start="plain", outputs=40, inputs=8, dt=0.2)
    yield from _large("output_feedback", (30,), "hinf", start="plain", cost="hinf")
    yield from _large("bounded_condition", (30, 100))
    yield from _large("sensor_network", (500, 5000))
    yield from _large("wiretap", (20, 60))
    yield from _large("nearest_correlation", (200,))
    yield from _large("max_cut", (100,))


def hard_members() -> Iterator[Member]:
    """A family that most methods solve has one size here, and one that tells them apart has several."""
    yield from _hard("diagonal_preconditioner", (40,))
    yield from _hard("bounded_condition", (24,))
    yield from _hard("simultaneous_feedback", (12,))
    yield from _hard("passivity", (12,))
    yield from _hard("covariance_steering", (80,))
    yield from _hard("truss_vibration", (8,), height=2)
    yield from _hard("truss_buckling", (6,), height=2)
    yield from _hard("quadratic_inequality", (30,))
    yield from _hard("least_eigenvalues", (20, 50), count=5)
    yield from _hard("scaled_norm", (20, 40))
    yield from _hard("product_state", (6, 14))
    yield from _hard("sampled_feedback", (12, 16, 20))
    yield from _hard("free_material", (4, 6, 9), height=4)
    yield from _hard("wiretap", (8, 12, 16))
    yield from _hard("chained_bell", (4, 6, 8, 12, 16, 24))
    yield from _hard("complementary_rank", (6, 10, 14, 18))

    diagonal = [[int(row == column) for column in range(4)] for row in range(4)]
    designs: dict[str, dict[str, Any]] = {
        "stiff": {"outputs": 4},
        "decentralised": {"inputs": 4, "outputs": 4, "pattern": diagonal},
        "heat_flow": {"outputs": 4},
        "beam": {},
        "masses": {"order": 1},
    }
    for kind, design in designs.items():
        yield from _hard("output_feedback", (8, 16), kind, kind=kind, start="planted", **design)
        yield from _hard("output_feedback", (6, 10), f"{kind}_hinf", kind=kind, start="planted", cost="hinf", **design)

    failing: dict[str, dict[str, Any]] = {
        "degenerate": {"nondegeneracy": False},
        "not_strict": {"strict_complementarity": False},
        "weak": {"strict_complementarity": False, "strong_sosc": False},
        "flat": {"sosc": False, "strong_sosc": False},
        "no_srcq": {"srcq": False, "strict_complementarity": False},
        "critical": {"critical": "here"},
    }
    for label, conditions in failing.items():
        yield from _hard("planted", (24,), label, **conditions)
    yield from _hard("degenerate_basis", (24,))
    yield from _hard("degenerate_partition", (24,), "no_multiplier")


def collection(set: str | None = None) -> pd.DataFrame:
    """A row for each instance of the set, or of all but `hard`. `make(row.family, **row.parameters)` builds it."""
    if set is not None and set not in SETS:
        raise unknown("set", set, SETS)
    table = every_instance()
    table = table[table["set"].isin({None: SETS[:3], "small": SETS[:2]}.get(set, [set]))].reset_index(drop=True)
    return table.assign(parameters=table["parameters"].map(copy.deepcopy))


@functools.cache
def every_instance() -> pd.DataFrame:
    """All callers share this table, so none may change it."""
    return pd.DataFrame([*members(), *hard_members()]).join(pd.read_csv(FACTS, index_col="name"), on="name")
