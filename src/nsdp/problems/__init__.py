"""Problem families by name. Importing a family registers it."""

from nsdp.problems import (  # noqa: F401
    channel_capacity,
    degenerate,
    least_violation_examples,
    nearest_correlation,
    output_feedback,
    rate_examples,
    sdpa,
)
from nsdp.problems.family import Family, make

__all__ = ["Family", "make"]
