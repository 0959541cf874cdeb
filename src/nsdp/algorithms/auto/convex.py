"""The stages for a convex model: SCS, Clarabel, the methods for quadratic programs, and certificates."""

import contextlib
from collections.abc import Iterator

import numpy as np

from nsdp.algorithms.auto.feasibility import restore
from nsdp.algorithms.auto.search import Search
from nsdp.core.errors import SubproblemError
from nsdp.model.convex.conic import Conic, conic_form
from nsdp.model.optimality import infeasibility
from nsdp.model.optimality.certificates import conflicting, refutation
from nsdp.model.point import Iterate, Point
from nsdp.solving.algorithm import Ending
from nsdp.solving.incumbent import POLISH
from nsdp.solving.proofs import UNBOUNDED, is_descent_ray, prove_infeasible, prove_unbounded
from nsdp.solving.result import Status
from nsdp.subproblems.convex import ROUGHLY_SOLVED, Shape, native_methods, outside_methods, while_improving
from nsdp.subproblems.outside.adapter import Kind, OutsideSolver
from nsdp.subproblems.qsdp import Qsdp, Step

_AIM = {"scs": 0.2, "clarabel": 1e-3}  # times ε; a last digit costs little, and just failing our test a whole solve
_TIGHTENING = (1e-3, 0.3)  # at most and at least: SCS overshoots its tolerance, and would ignore a smaller change


def quadratic_program(search: Search) -> Iterator[Iterate]:
    """Try the methods that the table in `subproblems.convex` favours, or the solver that the user named."""
    if not (conic := conic_form(search.model)):
        yield from search.refine_warm_start()
        return
    model, start = conic.quadratic, search.start
    shape = Shape(Qsdp(model.cone, model.H, model.q, model.G, model.g0, model.A, model.c0, start.y, start.z), conic)
    names = outside_methods(shape) if search.subproblem == "auto" else [search.subproblem]
    for name in (name for name in names if name in _AIM and not search.is_settled):
        with contextlib.suppress(SubproblemError):
            yield from search.run(_outside_solver(search, name, conic, shape.scs_steps if name == "scs" else None))
    if not search.is_settled:
        yield from search.refine_warm_start()
    if search.model.structure.quadratic and search.subproblem != "clarabel" and not search.is_settled:
        yield from search.run(_native_methods(search, shape))
        yield from search.polish()
    if search.model.structure.quadratic and not search.is_settled:
        yield from prove_no_solution(search)


def _outside_solver(search: Search, name: str, conic: Conic, budget: int | None) -> Iterator[Iterate]:
    """With a `budget` of iterations, it goes on at a tighter tolerance for as long as its answer fails our test."""
    start, incumbent = search.start, search.incumbent
    tolerance = aim = _AIM[name] * search.eps
    solver = OutsideSolver(name, conic, Step(start.point.x, start.y, start.z) if search.is_warm else None)
    while True:
        kind, step = solver.solve(tolerance, budget)
        if kind == Kind.ray:  # it needs a feasible point too, and the search for one may find a certificate instead
            model, ray = conic.quadratic.with_objective(0 * step.x), step.x
            step = OutsideSolver(name, Conic(model, conic.norms)).solve(tolerance, budget).step
            if (point := Point(search.model, step.x)).usable and infeasibility(point) <= search.eps:
                if is_descent_ray(point, ray, search.eps):
                    incumbent.report_proof(Iterate.cold(point), UNBOUNDED)
                return
        if kind in (Kind.certificate, Kind.ray):
            if multipliers := refutation(start.point, step.y, step.z, search.eps):
                ending = Ending(Status.infeasible_stationary, "", conflict=conflicting(start.point, *multipliers))
                incumbent.report_proof(Iterate(start.point, *multipliers), ending)
            return
        if (point := Point(search.model, step.x)).usable:
            incumbent.offer(iterate := Iterate(point, step.y, step.z))
            yield iterate.noting(phase=name, inner_iterations=step.iterations)
        if incumbent.accepted or budget is None or (budget := budget - step.iterations) <= 0:
            return
        tolerance *= np.clip(aim / incumbent.error, *_TIGHTENING)


def _native_methods(search: Search, shape: Shape) -> Iterator[Iterate]:
    """Try each that suits the model, from an outside solver's rough answer if there is one."""
    incumbent, best, has_wide_block = search.incumbent, search.incumbent.best, search.model.cone.has_wide_block
    near = Step(best.point.x, best.y, best.z, error=incumbent.error) if best else None
    for method, steps in native_methods(shape, near if incumbent.error <= ROUGHLY_SOLVED else None):
        for step in while_improving(steps):
            iterate = Iterate(Point(search.model, step.x), step.y, step.z)
            if step.error <= search.eps * (1 if has_wide_block else POLISH):
                incumbent.offer(iterate)
            iterate.skips_residual = not (method.polishes or incumbent.accepted)
            yield iterate.noting(phase=method.name)
            if incumbent.done or (incumbent.accepted and not method.polishes):
                break
            if method.is_linearly_convergent and incumbent.accepted and iterate.residual <= search.eps:
                break  # further digits would take too long
        search.has_met_rounding = method.is_path and has_wide_block and incumbent.nearly_accepted
        if search.is_settled:
            return


def prove_no_solution(search: Search) -> Iterator[Iterate]:
    """Try to prove the problem unbounded from a feasible point, or else infeasible at its least violation."""
    incumbent = search.incumbent
    if not (incumbent.feasible or incumbent.violation_minimum):
        yield from restore(search, search.start.point)
    if incumbent.feasible:
        if prove_unbounded(incumbent.feasible.point, search.eps):
            incumbent.report_proof(incumbent.feasible, UNBOUNDED)
    elif refuted := prove_infeasible(incumbent.violation_minimum or incumbent.least_violated, search.eps):
        reason = f"The least violation found is {refuted.point.original.violation:.6g}."
        incumbent.report_proof(refuted, Ending(Status.infeasible_stationary, reason))
