"""The rule (7) for the barrier parameter μ. `fall` and `rise_with_penalty` return its factors.

`gap` is μ times the cone's degree, which is the duality gap of a centred point. `size` is that of the objective.
"""

import numpy as np

from nsdp.core.arrays import ROUNDING
from nsdp.solving.incumbent import POLISH

# Bounds on the decrement δ: for a point to count as centred, and for μ to fall
CENTRED = 3.0  # from here a few Newton steps would converge
_NONCONVEX_TOLERANCE = 0.5  # a smaller μ narrows the valleys that are left to follow along curved constraints
_FINAL_TOLERANCE = 1e-9  # only such a point passes the test for stationarity
_CENTRED_SHARE = 0.1  # of the degree is enough where there are many constraints
_MANY_CONSTRAINTS = 300  # the degree from which a decrement of a few μ is a negligible share of the gap

_NEWTON_STEPS = 8  # at one μ; Newton's method needs fewer if it converges at all
_PASSING_GAP = 0.3  # times ε · size: it passes the test on the gap, and a smaller μ only makes stationarity harder
_EXHAUSTED_GAP = 1e-7  # times ε · size: below it the barrier term is lost in the rounding of f
_ELASTIC_GAP = 0.3  # of the size; while ρ rises, μ follows it up to this gap, or the steps would shorten


class MuRule:
    """`steps` counts the steps since step 2 lowered μ, or step 8 raised ρ or dropped the shift."""

    def __init__(self, reduction: float, eps: float, degree: int) -> None:
        self._reduction, self._eps = reduction, eps
        self.has_many_constraints = degree >= _MANY_CONSTRAINTS
        self.centred = _CENTRED_SHARE * degree if self.has_many_constraints else CENTRED
        self.steps, self._last_fall, self.is_exhausted = 0, 1.0, False

    def tolerance(self, gap: float, size: float, is_nonconvex: bool, is_solved: bool) -> float:
        """The largest δ at which μ may fall."""
        may_pass = gap < _PASSING_GAP * self._eps * size and not is_solved
        if (may_pass or gap < 2 * self._polish_gap(size)) and self.steps < _NEWTON_STEPS:
            return _FINAL_TOLERANCE
        return _NONCONVEX_TOLERANCE if is_nonconvex and not self.has_many_constraints else self.centred

    def fall(self, gap: float, size: float, may_be_fast: bool) -> float:
        """Return θ, and note whether μ has become too small to go on."""
        gap_min = max(self._polish_gap(size) / POLISH, POLISH * ROUNDING * size)
        theta = min(self._reduction, max(self._theta(gap, size), gap_min / gap)) if may_be_fast else self._reduction
        self.steps, self._last_fall, self.is_exhausted = 0, theta, gap < _EXHAUSTED_GAP * self._eps * size
        return theta

    def _theta(self, gap: float, size: float) -> float:
        """(7), without its bounds. θ is squared for as long as one step recentres, as near a regular solution."""
        return max(self._last_fall**2 if self.steps <= 1 else 1.0, min(gap / size, size / gap))

    def _polish_gap(self, size: float) -> float:
        """The gap for a scaled error of ε / POLISH and, unless the objective is huge, for an absolute one of ε."""
        return _PASSING_GAP * self._eps * max(min(size / POLISH, 1), _EXHAUSTED_GAP * size)

    def rise_with_penalty(self, growth: float, gap: float, size: float) -> float:
        """ρ has just risen by the factor `growth`."""
        self.steps, self._last_fall = 0, 1.0
        return np.clip(_ELASTIC_GAP * size / gap, 1, growth)
