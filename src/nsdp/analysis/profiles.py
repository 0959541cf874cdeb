"""Comparisons of solvers over a set of problems."""

import numpy as np
import pandas as pd

from nsdp.core.arrays import Array


def performance_profile(costs: pd.DataFrame) -> pd.DataFrame:
    """Dolan and Moré's profile: for each ratio τ, the share of problems solved within τ times the least cost.

    `costs` has a row per problem and a column per solver, with infinity for a failure.
    """
    ratios = costs.div(costs.min(axis=1), axis=0).fillna(np.inf)
    return _shares_within(ratios, 1.0).rename_axis("ratio")


def data_profile(costs: pd.DataFrame) -> pd.DataFrame:
    """For each budget, the share of problems solved within it. The budget does not depend on the size."""
    return _shares_within(costs).rename_axis("budget")


def _shares_within(costs: pd.DataFrame, *further_levels: float) -> pd.DataFrame:
    values = costs.to_numpy()
    levels = np.unique(np.append(values[np.isfinite(values)], further_levels))
    return pd.DataFrame((values[None] <= levels[:, None, None]).mean(axis=1), levels, costs.columns)


def shifted_geometric_mean(values: Array, shift: float = 1.0) -> float:
    return float(np.exp(np.log(np.asarray(values, dtype=float) + shift).mean()) - shift)
