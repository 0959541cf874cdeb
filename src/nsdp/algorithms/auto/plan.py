"""What `auto` tries from one start, in order, until the problem is solved or shown to have no solution."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from nsdp.algorithms.auto import thresholds
from nsdp.algorithms.auto.finishing import finishing_iterates
from nsdp.algorithms.auto.handover import outside_iterates
from nsdp.algorithms.auto.quadratic_path import quadratic_iterates
from nsdp.algorithms.auto.restarts import first_and_spare, restart
from nsdp.algorithms.auto.restoration import restore
from nsdp.algorithms.auto.search import BREAKDOWNS, Search
from nsdp.algorithms.inexact_alm import InexactAlm
from nsdp.algorithms.interior_point import InteriorPoint
from nsdp.core.arrays import Array
from nsdp.model.base import Model
from nsdp.model.point import Iterate, Point
from nsdp.model.quadratic import QuadraticModel
from nsdp.model.restated import Restated
from nsdp.solving.algorithm import Ending
from nsdp.solving.proofs import UNBOUNDED, prove_infeasible, prove_unbounded, prove_weakly_infeasible
from nsdp.solving.result import Status

WARM = InteriorPoint(mu0=1e-3, rho0=3e3, margin=1e-6)  # stays near a former solution
NEAR = InteriorPoint(mu0=1e-3, rho0=1e3)  # stays near the solution of a similar problem
FIRM = InteriorPoint(mu0=1e-3, rho0=1e6, margin=1e-6, relative=False)  # keeps a feasible start feasible
LOOSE = InteriorPoint(margin=np.inf)  # lets the equalities pull the iterate through the cone's boundary
BLIND = InteriorPoint(mu0=1.0, rho0=1.0, feasibility_first=True)  # where the objective leads away from feasibility
FREE = InteriorPoint(tight=False)  # where the feasible points all lie far out
GENTLE = FREE.replace(mu0=1.0, rho0=1.0, rho_growth=2.5)  # follows the path in smaller steps
DEEP = FREE.replace(mu0=1.0, rho0=3.0, rho_growth=10.0, relative=False, keep=0.9)  # where no relative shift fits
WILD = InteriorPoint(tilt=300.0)  # begins at a random face of the cone
# In turn, for the further starts. Without a tilt, a large μ would draw them all to the same centre.
VARIETY = (
    BLIND.replace(tilt=3.0),
    WILD,
    BLIND.replace(tilt=30.0),
    WILD.replace(tilt=30.0),
    WILD,
    FREE.replace(tilt=30.0),
)


def follow_plan(search: Search) -> Iterator[Iterate]:
    quadratic = isinstance(search.model, QuadraticModel) and search.model.convex
    restate_first = search.model.start_is_ours and search.number % 2 == 0
    plan = [
        (forced_zeros, lambda: search.model.affine),
        (local_steps, lambda: search.warm),
        (outside_solver, lambda: search.model.convex and search.subproblem == "auto"),
        (subproblem_solver, lambda: quadratic),
        (least_violation, lambda: quadratic and not search.huge and not search.feasible),
        (certificate, lambda: quadratic and not search.huge),
        (multiplier_method, lambda: search.huge),
        (restated_model, lambda: not search.huge and restate_first),
        (barrier_method, lambda: not search.huge and not search.barrier_runs),
        (restated_model, lambda: not search.huge and not restate_first),
        (certificate, lambda: not search.huge and search.model.convex and bool(search.feasible)),
        (restart_ladder, lambda: not search.huge),
        (restoration, lambda: not search.huge and not search.feasible),
        (certificate, lambda: not search.huge and search.model.convex),
    ]
    for strategy, applies in plan:
        if not search.settled and applies():
            yield from strategy(search)


def forced_zeros(search: Search) -> Iterable[Iterate]:
    if ending := prove_weakly_infeasible(search.model, search.eps):
        search.proof = search.start, ending
    return ()


def local_steps(search: Search) -> Iterable[Iterate]:
    """After a small change of the data, these are all that is needed."""
    search.goal.offer(search.start)
    yield from _local(search, search.start)


def outside_solver(search: Search) -> Iterable[Iterate]:
    yield from search.run(outside_iterates(search))


def subproblem_solver(search: Search) -> Iterable[Iterate]:
    yield from search.run(quadratic_iterates(search.start, search.goal, search.subproblem))
    yield from _finish(search)
    search.exhausted = search.model.cone.has_wide_block and search.goal.nearly_accepted


def least_violation(search: Search) -> Iterable[Iterate]:
    yield from _restore(search, search.start.point)


def certificate(search: Search) -> Iterable[Iterate]:
    """A convex problem may be shown unbounded from a feasible point, or else infeasible. That takes no iterates."""
    restored = (each.iterate for each in search.restored if each.feasible)
    nearest = search.restored[-1].iterate if search.restored else search.least_violated
    if feasible := search.feasible or next(restored, None):
        if prove_unbounded(feasible.point, search.eps):
            search.proof = feasible, UNBOUNDED
    elif refuted := prove_infeasible(nearest, search.eps):
        reason = f"The least violation found is {refuted.point.violation:.6g}."
        search.proof = refuted, Ending(Status.infeasible_stationary, reason)
    return ()


def multiplier_method(search: Search) -> Iterable[Iterate]:
    """It needs no factorisation."""
    yield from search.run(_watched(search, InexactAlm(eps=search.eps).iterates(search.start), "multipliers"))


def barrier_method(search: Search) -> Iterable[Iterate]:
    yield from _barrier(search, _first_method(search, search.model), _starts(search)[0])


def restated_model(search: Search) -> Iterable[Iterate]:
    """Solve the restated model. If its inequalities do not end as equations, go on with the model itself."""
    if search.model.convex or not (model := Restated.of(search.start.point)):
        return
    method, handover = _first_method(search, model).replace(eps=search.eps), None
    for iterate in search.run(method.follow(Point(model, search.start.point.x), search.goal)):
        yield iterate.noting(phase="restated")
        if iterate.notes["mu"] >= thresholds.RESTATED_MU * search.goal.test.objective_scale(iterate.point):
            handover = iterate
    if handover and not search.settled:
        yield from _barrier(search, NEAR, handover.point, handover.y)


def _first_method(search: Search, model: Model) -> InteriorPoint:
    if not search.number:
        return WARM if search.warm else InteriorPoint()
    method = VARIETY[(search.number - 1) % len(VARIETY)].replace(seed=search.number)
    return method.replace(margin=LOOSE.margin) if model.equalities and search.number % 4 in (1, 2) else method


def restart_ladder(search: Search) -> Iterable[Iterate]:
    """Other penalties from other starts. They are for finding a feasible point: a run that has one is a long one."""
    first, spare = _starts(search)
    origin, feasible_runs = first if search.feasible else spare, 0
    ladder = itertools.cycle((LOOSE if search.model.equalities else FREE, BLIND, DEEP, GENTLE))
    count = min(search.restarts, thresholds.CONVEX_RESTARTS) if search.model.convex else search.restarts
    for number, rung in zip(range(count), ladder):
        feasible_runs += search.feasible is not None
        allowed = 1 if search.goal.error > thresholds.FAR_FROM_SOLVED * search.eps else 0
        if search.settled or feasible_runs > allowed:
            return
        yield from _barrier(search, rung, restart(origin, number, search.random))


def restoration(search: Search) -> Iterable[Iterate]:
    """The least violation is either the verdict, or zero and then a start.

    The objective may have led the runs into a local minimum of the violation, so the start is tried first.
    """
    for origin in (_starts(search)[0], search.least_violated.point):
        yield from _restore(search, origin)
        if search.restored and search.restored[-1].feasible:
            yield from _barrier(search, FIRM, search.restored[-1].iterate.point)
            return


def _starts(search: Search) -> tuple[Point, Point]:
    return (search.start.point,) * 2 if search.warm else first_and_spare(search.start.point)


def _barrier(search: Search, method: InteriorPoint, origin: Point, y: Array | None = None) -> Iterator[Iterate]:
    yield from search.run(method.replace(eps=search.eps).follow(origin, search.goal, y))
    search.barrier_runs += 1
    yield from _finish(search)


def _restore(search: Search, origin: Point) -> Iterator[Iterate]:
    budget = min(search.run_max_iter, thresholds.RESTORATION_ITERATIONS)
    with contextlib.suppress(*BREAKDOWNS):
        search.restored.append((yield from restore(origin, search.eps, budget)))


def _finish(search: Search) -> Iterator[Iterate]:
    if search.goal.best and search.goal.error <= thresholds.NEARLY_SOLVED:
        yield from _local(search, search.goal.best)


def _local(search: Search, origin: Iterate) -> Iterator[Iterate]:
    affordable = thresholds.POLISHED_UNKNOWNS if search.goal.accepted else thresholds.LOCAL_UNKNOWNS
    if not search.goal.reached and search.model.unknowns <= affordable:
        yield from search.run(_watched(search, finishing_iterates(origin), "local"))


def _watched(search: Search, iterates: Iterator[Iterate], phase: str) -> Iterator[Iterate]:
    """The iterates of a method that does not know the goal, until that is met."""
    for iterate in itertools.islice(iterates, thresholds.WATCHED_ITERATIONS):
        yield iterate.noting(phase=phase)
        search.goal.offer(iterate)
        if search.goal.done:
            return
