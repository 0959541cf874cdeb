"""Two searches that ignore the objective: for the least violation, and for a start that meets state equations."""

import contextlib
import itertools
from collections.abc import Generator, Iterator

import numpy as np

from nsdp.algorithms.auto.search import Search
from nsdp.algorithms.auto.starts import FEASIBILITY_FIRST
from nsdp.algorithms.interior_point import InteriorPoint, states
from nsdp.algorithms.interior_point.line_search import CURVED_FRACTION
from nsdp.algorithms.interior_point.systems import cheapest_solver
from nsdp.core.errors import BREAKDOWNS
from nsdp.model.convex.affine_part import affine_part
from nsdp.model.optimality import LOOSEST_INACCURATE, OptimalityTest, block_sizes, infeasibility
from nsdp.model.point import Iterate, Point
from nsdp.model.reformulation.elastic import Elastic
from nsdp.solving.algorithm import Algorithm
from nsdp.solving.incumbent import POLISH, Incumbent

_ACCURACY = 1e-3  # times ε or the usual ε, whichever is less: a least violation near ε must be told from zero
_MANY_STATES = 16  # curved equalities; fewer are usually met as fast on the way to the optimum
_MOST_STEPS = 40  # for the affine constraints, and again for the states; then the plain barrier run takes over
_ROOM = 1e3  # times their size is how far the curved blocks are shifted, so that they do not hold the states back


def restore(search: Search, start: Point) -> Iterator[Iterate]:
    """Minimise ‖g‖₁ + [λ_max(−X)]₊ until a point is feasible. A positive minimum is reported to the incumbent."""
    elastic, accuracy = Elastic.least_violation(start.model), _ACCURACY * min(search.eps, Algorithm.eps)
    lifted = elastic.lift_point(start, max(start.violation, 10 * accuracy))
    # A loose ε centres well where the least violation is not attained. The objective is linear, so μ can fall fast.
    method = InteriorPoint(mu0=min(1.0, lifted.f / elastic.cone.degree), eps=LOOSEST_INACCURATE, mu_reduction=0.1)
    with contextlib.suppress(*BREAKDOWNS):
        found = Incumbent(Iterate.cold(lifted), OptimalityTest(lifted), accuracy)
        for step in itertools.islice(method.run(lifted, found), search.run_max_iter):
            search.incumbent.note(current := elastic.inner_iterate(step))
            yield current.noting(phase="least_violation")
            if infeasibility(current.point) <= search.eps / POLISH:  # which leaves the next run room to move
                return
        if found.best and found.error <= LOOSEST_INACCURATE and not search.incumbent.feasible:
            least = elastic.inner_iterate(found.best).noting(phase="least_violation")
            if least.point.violation > POLISH * found.error * found.test.objective_scale(found.best.point):
                search.incumbent.report_violation_minimum(least)  # it is well clear of its error


def on_state_equations(point: Point, eps: float) -> Generator[Iterate, None, Point | None]:
    """Return a point that meets the equalities, if the model has many curved ones and its Newton system is factored.

    They mean something only for a design inside its bounds: a stiffness matrix that is not definite has poles. So the
    affine constraints are met first, with the curved ones left out. Then the states follow.
    """
    model = point.model
    has_many = model.equalities >= _MANY_STATES and model.curvature.curved_equalities.sum() >= _MANY_STATES
    if not (has_many and cheapest_solver(point).is_direct):
        return None
    if (inside := Point(affine_part(point), point.x)).log_determinant == -np.inf:
        steps = FEASIBILITY_FIRST.run(inside, Incumbent(Iterate.cold(inside), OptimalityTest(inside), eps))
        for step in itertools.islice(steps, _MOST_STEPS):
            if not (point := Point(model, step.point.x)).usable:
                return None
            yield Iterate.cold(point).noting(phase="affine_part")
            if step.notes["phase"] == "barrier":
                break
    shifts = (point.cone.block_sums(model.curvature.curved_entries) > 0) * _ROOM * block_sizes(point)
    elastic = Elastic(model, shifts[point.cone.block_of], equalities=False, weight=0.0)
    point, equations = elastic.lift_point(point), states.StateEquations()
    for _ in range(_MOST_STEPS):
        if states.are_met(point):
            return elastic.inner_point(point.x)
        if not (point := equations.approached(point, CURVED_FRACTION)).usable:
            break
    return None
