"""Problem families by name. Importing a family registers it."""

from nsdp.problems import channel_capacity, degenerate, nearest_correlation  # noqa: F401
from nsdp.problems.family import Family, make

__all__ = ["Family", "make"]
