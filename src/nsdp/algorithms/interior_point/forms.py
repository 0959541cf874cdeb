"""The form of a large model in which the barrier method's steps are cheapest."""

from nsdp.linalg.krylov.structure import matrix_variables
from nsdp.model.chordal import Chordal
from nsdp.model.conic import conic_form
from nsdp.model.point import Iterate, Point


def cheapest_form(start: Iterate) -> Iterate:
    """Take operators for derivatives where a Krylov method solves the Newton system, or split sparse blocks.

    A convex quadratic model is left to the methods that are made for it.
    """
    point, model = start.point, start.point.model
    if not model.convex and (by_products := model.by_products()):
        own = Point(by_products, point.x, (point.f, point.g, point.c))
        if matrix_variables(model.cone, own.G, own.A):
            return Iterate(own, start.y, start.z)
    if not (model.convex and conic_form(model)) and (chordal := Chordal.of(point)):
        return chordal.lift(start)
    return start
