"""Comparisons of solvers over a set of problems."""

import numpy as np
import pandas as pd

from nsdp.core.arrays import Array


def performance_profile(costs: pd.DataFrame) -> pd.DataFrame:
    """Dolan and Moré's profile: for each ratio τ, the share of problems solved within τ times the least cost.

    `costs` has a row per problem and a column per solver, with infinity for a failure.
    """
    ratios = costs.div(costs.min(axis=1), axis=0).fillna(np.inf).to_numpy()
    levels = np.unique(np.append(ratios[np.isfinite(ratios)], 1.0))
    shares = (ratios[None] <= levels[:, None, None]).mean(axis=1)
    return pd.DataFrame(shares, index=pd.Index(levels, name="ratio"), columns=costs.columns)


def shifted_geometric_mean(values: Array, shift: float = 1.0) -> float:
    return float(np.exp(np.log(np.asarray(values, dtype=float) + shift).mean()) - shift)
