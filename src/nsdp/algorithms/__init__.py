"""One module or package per algorithm. Importing an algorithm registers its name."""

from nsdp.algorithms import toolkit
from nsdp.algorithms.auto import Auto
from nsdp.algorithms.branch_and_bound import BranchAndBound
from nsdp.algorithms.inexact_alm import InexactAlm
from nsdp.algorithms.interior_point import InteriorPoint
from nsdp.algorithms.least_violation_sqp import LeastViolationSqp
from nsdp.algorithms.line_search_sqp import LineSearchSqp
from nsdp.algorithms.local_sqp import LocalSqp
from nsdp.algorithms.local_stabilized_sqsdp import LocalStabilizedSqsdp
from nsdp.algorithms.penalty_barrier import PenaltyBarrier
from nsdp.algorithms.safeguarded_alm import SafeguardedAlm
from nsdp.algorithms.squared_slack import SquaredSlack
from nsdp.algorithms.stabilized_sqsdp import StabilizedSqsdp
from nsdp.model.point import Iterate
from nsdp.solving.algorithm import Algorithm, Ending, Iterates

__all__ = [
    "Algorithm",
    "Auto",
    "BranchAndBound",
    "Ending",
    "InexactAlm",
    "InteriorPoint",
    "Iterate",
    "Iterates",
    "LeastViolationSqp",
    "LineSearchSqp",
    "LocalSqp",
    "LocalStabilizedSqsdp",
    "PenaltyBarrier",
    "SafeguardedAlm",
    "SquaredSlack",
    "StabilizedSqsdp",
    "toolkit",
]
