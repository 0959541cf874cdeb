"""The figure that a job returns to Hydra, for sweepers that optimise and for callbacks."""

import math

from nsdp.core.errors import unknown
from nsdp.study.runs.record import Record


def returned(record: Record, name: str, maximised: bool = False) -> float:
    """The named figure of the run, or the worst value if it has none.

    Only the residual says something about a run that was not solved: one that gives up at once is not the fastest.
    """
    figures = {key: value for key, value in record.outcome().items() if not isinstance(value, str)}
    if name not in figures and not record.crashed:
        raise unknown("figure to return", name, figures)
    value, counts = figures.get(name), name == "residual" or record.content["result"]["status"] == "solved"
    if counts and isinstance(value, int | float) and math.isfinite(value):
        return float(value)
    return -math.inf if maximised else math.inf
