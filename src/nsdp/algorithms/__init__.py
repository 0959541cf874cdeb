"""One file per algorithm, and beside them what they share. Importing an algorithm registers its name."""

from nsdp.algorithms import cvxpy_method  # noqa: F401
from nsdp.algorithms.auto import Auto
from nsdp.algorithms.base import Algorithm, Ending, Iterates
from nsdp.algorithms.inexact_alm import InexactAlm
from nsdp.algorithms.interior_point import InteriorPoint
from nsdp.algorithms.least_violation_sqp import LeastViolationSqp
from nsdp.algorithms.line_search_sqp import LineSearchSqp
from nsdp.algorithms.local import LocalSqp, LocalStabilizedSqsdp
from nsdp.algorithms.safeguarded_alm import SafeguardedAlm
from nsdp.algorithms.stabilized_sqsdp import StabilizedSqsdp
from nsdp.model.point import Iterate

__all__ = [
    "Algorithm",
    "Auto",
    "Ending",
    "InexactAlm",
    "InteriorPoint",
    "Iterate",
    "Iterates",
    "LeastViolationSqp",
    "LineSearchSqp",
    "LocalSqp",
    "LocalStabilizedSqsdp",
    "SafeguardedAlm",
    "StabilizedSqsdp",
]
