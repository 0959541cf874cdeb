"""One file per algorithm, and beside them what they share. Importing an algorithm registers its name."""

from nsdp.algorithms.base import Algorithm, Ending, Iterates
from nsdp.algorithms.safeguarded_alm import SafeguardedAlm
from nsdp.algorithms.stabilized_sqsdp import StabilizedSqsdp
from nsdp.model.point import Iterate

__all__ = ["Algorithm", "Ending", "Iterate", "Iterates", "SafeguardedAlm", "StabilizedSqsdp"]
