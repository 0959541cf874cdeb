"""Moving a start into the domains of the logarithms and powers."""

from collections.abc import Callable

import numpy as np
import scipy.optimize

from nsdp.core.arrays import Array, Sparse

_MARGINS = (0.1, 0.1, 1e-2, 1e-2, 1e-4, 1e-4, 1e-6, 1e-6)  # each twice, since a nested atom waits for the inner one
_OUTSIDE = 1e100  # the cost of a point that has left a domain again


def into_domains(
    start: Array, free: Array, arguments: Callable[[Array], Array], jacobian: Callable[[Array], Sparse]
) -> Array:
    """Least squares on the arguments' shortfalls, in the `free` entries. An argument that is NaN waits its turn."""

    def cost(x: Array, rows: Array, margin: float) -> tuple[float, Array]:
        shortfall = np.minimum(arguments(x)[rows] - margin, 0)
        if not np.isfinite(shortfall).all():
            return _OUTSIDE, np.zeros(len(x))
        slope = jacobian(x)[rows].T @ shortfall
        return float(shortfall @ shortfall) / 2 / margin**2, np.nan_to_num(slope) * free / margin**2

    for margin in _MARGINS if free.any() else ():
        if (arguments(start) > 0).all():
            break
        rows = np.isfinite(arguments(start))
        start = scipy.optimize.minimize(cost, start, (rows, margin), method="L-BFGS-B", jac=True).x
    return start
