"""A convex quadratic model, solved as one subproblem with its iterates in view."""

from collections.abc import Iterator

from nsdp.algorithms.auto.search import Search
from nsdp.model.point import Iterate, Point
from nsdp.solving.incumbent import POLISH
from nsdp.subproblems.convex import ROUGHLY_SOLVED, Method, own_methods, while_improving
from nsdp.subproblems.qsdp import Step

_VAIN_TESTS = 2  # on a large program, that find no better answer although the method's own error falls


def quadratic_iterates(search: Search) -> Iterator[Iterate]:
    """Try each method that suits the model, until one of them gives an answer that is accepted."""
    incumbent, best = search.incumbent, search.incumbent.best
    near = (
        Step(best.point.x, best.y, best.z, error=incumbent.error)
        if best and incumbent.error <= ROUGHLY_SOLVED
        else None
    )
    for method, steps in own_methods(search.shape, near):
        yield from _iterates(search, method, steps)
        search.exhausted = method.is_path and search.model.cone.has_wide_block and incumbent.nearly_accepted
        if search.settled:
            return


def _iterates(search: Search, method: Method, steps: Iterator[Step]) -> Iterator[Iterate]:
    incumbent, vain = search.incumbent, 0
    worth_testing = search.eps * (1 if search.model.cone.has_wide_block else POLISH)  # the test costs as much as a step
    for step in while_improving(steps):
        iterate = Iterate(Point(search.model, step.x), step.y, step.z)
        if step.error <= worth_testing:
            incumbent.offer(iterate)
            vain += incumbent.best is not iterate
        iterate.skips_residual = not (method.polishes or incumbent.accepted)
        yield iterate.noting(phase=method.name)
        # A linear rate makes more than the absolute residual too dear.
        enough = not method.polishes or (method.is_linearly_convergent and iterate.residual <= search.eps)
        if incumbent.done or (incumbent.accepted and enough) or (not method.polishes and vain >= _VAIN_TESTS):
            return
