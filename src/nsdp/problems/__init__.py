"""Problem families by name. Importing a family registers it."""

from nsdp.problems import nearest_correlation, output_feedback, own_model, sdpa  # noqa: F401
from nsdp.problems.catalogue import collection
from nsdp.problems.family import Family, make
from nsdp.problems.fields import (  # noqa: F401
    eigenvalues,
    information,
    planted,
    polynomial,
    statistics,
    structures,
    systems,
)
from nsdp.problems.papers import (  # noqa: F401
    assumption_examples,
    channel_capacity,
    degenerate,
    least_violation_examples,
    rate_examples,
)

__all__ = ["Family", "collection", "make"]
