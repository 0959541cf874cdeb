"""What `auto` tries from one start, in order, until the problem is solved or shown to have no solution."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from nsdp.algorithms.auto.convex import prove_no_solution, quadratic_program
from nsdp.algorithms.auto.feasibility import on_state_equations, restore
from nsdp.algorithms.auto.search import Search
from nsdp.algorithms.auto.starts import FEASIBILITY_FIRST, WARM, restarts, tame_start
from nsdp.algorithms.interior_point import InteriorPoint
from nsdp.algorithms.interior_point.systems import cheapest_solver
from nsdp.core.errors import BREAKDOWNS
from nsdp.model.point import Iterate, Point
from nsdp.model.reformulation.restated import Restated
from nsdp.solving.incumbent import POLISH


def follow_plan(search: Search) -> Iterator[Iterate]:
    """Each stage begins only if those before it have left the search unsettled."""
    if_convex = quadratic_program, _barrier, prove_no_solution, _resume
    otherwise = Search.refine_warm_start, _restated, _state_equations, _barrier, _restarts, _restoration
    for stage in if_convex if search.model.convex else otherwise:
        yield from stage(search)
        if search.is_settled:
            return


def _first_method(search: Search, start: Point) -> InteriorPoint:
    if method := search.method:
        is_apt = start.model.equalities or method.margin < np.inf  # only equalities call for shifting every block
        return method if is_apt else method.replace(margin=InteriorPoint.margin)
    if search.is_warm:
        return WARM
    # A large Lyapunov matrix has to grow by orders of magnitude, which the objective would only slow down.
    return FEASIBILITY_FIRST if cheapest_solver(start).eliminated(len(start.x)).any() else InteriorPoint()


def _barrier(search: Search) -> Iterator[Iterate]:
    if not search.barrier_runs:
        start = tame_start(search.start.point) if search.model.convex else search.start.point
        yield from search.run_barrier(_first_method(search, start), start)


def _state_equations(search: Search) -> Iterator[Iterate]:
    """Start from a point that meets the equalities, and keep to them."""
    with contextlib.suppress(*BREAKDOWNS):
        if start := (yield from on_state_equations(search.start.point, search.eps)):
            yield from search.run_barrier(_first_method(search, start).replace(keep_equalities=True), start)


def _restated(search: Search) -> Iterator[Iterate]:
    if search.restates and (model := search.model.remembered(Restated.of, search.start.point)):
        start = Point(model, search.start.point.x)
        yield from search.run_barrier(_first_method(search, start), start)


def _restarts(search: Search) -> Iterator[Iterate]:
    """Restart until a point is feasible, and at least once: a run can also end on a plateau far above the optimum."""
    yield from _resume(search) if search.restarts else ()
    restated = search.model.remembered(Restated.of, search.start.point)
    was_feasible = bool(search.incumbent.feasible)
    for start, method in itertools.islice(restarts(search.start.point, search.random), search.restarts):
        for point in [Point(restated, start.x), start] if restated else [start]:
            if not (search.is_settled or search.incumbent.nearly_accepted):
                yield from search.run_barrier(method, point)
            if search.is_settled or search.incumbent.feasible:
                if not (was_feasible or search.is_settled):  # a run can pass through a feasible point and lose it again
                    yield from _resume(search, InteriorPoint())
                return


def _restoration(search: Search) -> Iterator[Iterate]:
    """Minimise the violation: first from the start, as the objective may have led the runs into a local minimum."""
    for start in (search.start.point, search.incumbent.least_violated.point):
        if not search.incumbent.feasible:
            yield from restore(search, start)
            yield from _resume(search)


def _resume(search: Search, method: InteriorPoint = WARM) -> Iterator[Iterate]:
    """Run again from the best feasible point, unless the scaled error is within a factor of POLISH of ε already."""
    if search.incumbent.feasible and search.incumbent.error > POLISH * search.eps:
        yield from search.run_barrier(method, search.incumbent.feasible.point)
