"""Nonsmooth atoms as the functions that they are, with the derivatives of the piece in force.

That serves where a convex atom is bounded below, or a concave one above: the iterates are then driven off its kinks.
"""

import functools
from collections.abc import Callable
from typing import Any

import casadi

from nsdp.model.cvx.affine import Affine
from nsdp.model.cvx.atoms.linear import broadcast
from nsdp.model.cvx.atoms.smooth import reduced
from nsdp.model.cvx.program import Program

_ENTRYWISE: dict[str, Callable[..., Any]] = {
    "abs": casadi.fabs,
    "maximum": lambda *arguments: functools.reduce(casadi.fmax, arguments),
    "minimum": lambda *arguments: functools.reduce(casadi.fmin, arguments),
}
_REDUCTIONS: dict[str, Callable[[Any], Any]] = {
    "max": casadi.mmax,
    "min": casadi.mmin,
    "norm1": lambda u: casadi.sum1(casadi.fabs(u)),
    "norm_inf": lambda u: casadi.mmax(casadi.fabs(u)),
    # The tiny term keeps the derivative finite at zero.
    **dict.fromkeys(("Pnorm", "PnormApprox"), lambda u: casadi.sqrt(casadi.sumsqr(u) + 1e-100)),
}
PIECEWISE = {*_ENTRYWISE, *_REDUCTIONS}


def piecewise(program: Program, atom: Any, arguments: list[Affine]) -> Affine:
    name = type(atom).__name__
    if name in _REDUCTIONS:
        return reduced(program, atom, arguments[0], _REDUCTIONS[name])
    spread = (broadcast(new, old.shape, atom.shape) for new, old in zip(arguments, atom.args))
    return program.atom(_ENTRYWISE[name], *spread)
