"""The elastic mode, for a start that is not strictly feasible:

    minimise  f(x) + ρ t  subject to  g(x) = 0,  X(x) + t S(x) ⪰ 0,  t ≥ 0                      (10)

S is zero in the blocks that hold strictly at the start. In the others it is a multiple of I, or the `relative` shift.
The former blocks must stay above `keep` times their values at the start.
"""

from collections import deque

import numpy as np

from nsdp.algorithms.interior_point.parameters import BarrierParameters
from nsdp.algorithms.interior_point.relative import RelativeElastic, coupling
from nsdp.algorithms.interior_point.stopping import PROGRESS, UNCHANGED, WINDOW
from nsdp.core.arrays import Array, entry_rows, largest_by
from nsdp.core.patterns import magnitudes
from nsdp.model.optimality import block_sizes
from nsdp.model.point import Point
from nsdp.model.reformulation.elastic import Elastic

_LEAST_SHIFT = 0.1  # of a block's size, so that one which is only just infeasible also gets room to move
LARGEST_T = 5.0  # t starts at 2; beyond this, the objective gains more from the shift than ρ charges
PENALTY_JUMP = 10  # of ρ, after which that step is taken again
ACTIVE = 1.2  # gaps; on the central path ρ t is at most one gap, unless the constraints need the shift
_FUTILE_RAISES = 8  # of ρ in a row that leave t unchanged; fewer may, while the confinement outweighs ρ


def blocks_to_shift(start: Point, margin: float) -> Array:
    """Mark those whose least eigenvalue is below `margin`, once their rows are scaled to the size of their terms."""
    terms = magnitudes(start.A) @ start.magnitudes + np.abs(start.c)
    scaled = start.c / start.cone.congruence(np.where(terms > 0, terms, 1))
    return (start.cone.smallest_eigenvalues(scaled) < margin) & start.model.shiftable_blocks


def objective_variation(start: Point) -> float:
    """How much f changes if each variable changes by its size, or by as much as it takes to mend a violated block."""
    A, violations = start.A_entries, -start.smallest_eigenvalues
    blocks, room = start.cone.block_of[entry_rows(A)], np.where(violations > 0, violations, block_sizes(start))
    effects = largest_by(A.indices, A.data / room[blocks], len(start.x))
    in_violated = largest_by(A.indices, A.data * (violations > 0)[blocks], len(start.x)) > 0
    moves = np.maximum(start.magnitudes, in_violated / np.where(in_violated, effects, 1))
    return float(np.abs(start.gradient) @ moves + moves @ (abs(start.objective_hessian) @ moves) / 2) or 1.0


class Shift:
    """`model` is (10). Its last variable is t, and its first constraint t ≥ 0."""

    def __init__(self, start: Point, blocks: Array, rho: float, options: BarrierParameters) -> None:
        amounts = blocks * np.maximum(-start.smallest_eigenvalues, _LEAST_SHIFT * block_sizes(start))
        if options.relative and not start.model.affine and (K := coupling(start, amounts / (1 - options.keep))).nnz:
            self.model: Elastic = RelativeElastic(start, amounts, K, rho)
        else:
            self.model = Elastic(start.model, amounts[start.cone.block_of], False, 1.0, rho)
        self.model.weight = 0.0 if options.feasibility_first else 1.0
        self.model.offset[-start.cone.size :] = -options.keep * start.c * ~blocks[start.cone.block_of]
        self.start = Point(self.model, np.append(start.x, 2.0))  # t = 1 would only just make it feasible
        self._t_at_raises, self._t_at_steps = deque[float](maxlen=_FUTILE_RAISES + 1), list[float]()

    def is_active(self, point: Point, gap: float) -> bool:
        return point.x[-1] * self.model.prices[0] > ACTIVE * gap

    def falls_too_slowly(self, point: Point) -> bool:
        """Call it at each infeasible iterate. Few searches that find a feasible point take more than four windows."""
        self._t_at_steps.append(point.x[-1])
        return len(self._t_at_steps) > 4 * WINDOW and point.x[-1] > PROGRESS * self._t_at_steps[-WINDOW]

    def ignores_penalty(self, point: Point) -> bool:
        """Call it before each rise of ρ."""
        (values := self._t_at_raises).append(point.x[-1])
        return len(values) == values.maxlen and abs(values[-1] / values[0] - 1) < UNCHANGED
