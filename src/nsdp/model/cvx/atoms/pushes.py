"""Which way a model pushes the arguments of an atom, by the signs and monotonicities that CVXPY knows."""

from typing import Any

from nsdp.model.cvx.atoms.table import name_of
from nsdp.model.cvx.atoms.use import DOWN, EITHER, UP


def natural_push(atom: Any) -> int:
    """The one under which a bound can stand in for the atom."""
    return UP if atom.is_atom_concave() and not atom.is_atom_convex() else DOWN


def inward(atom: Any, index: int, push: int, convex: bool) -> int:
    """The push on an argument. An affine one needs none."""
    if push == EITHER or atom.args[index].is_affine():
        return EITHER
    name = name_of(atom)
    even = name == "Power" and atom.p.value is not None and atom.p.value > 0 and atom.p.value % 2 == 0
    if not convex and (even or name == "xexp"):  # CVXPY calls these increasing on a domain that is not imposed here
        return push if atom.args[0].is_nonneg() else -push if even and atom.args[0].is_nonpos() else EITHER
    return push if atom.is_incr(index) else -push if atom.is_decr(index) else EITHER


def could_cross_zero(atom: Any) -> bool:
    """Whether its bound could lose the sign to which the atoms around it may owe their monotonicity."""
    signed = atom.is_nonneg() if natural_push(atom) == UP else atom.is_nonpos()
    return signed and not _has_odd_power(atom)


def is_plain_power(atom: Any) -> bool:
    """Whether it is defined everywhere, although CVXPY keeps it to a half-line on which it is convex."""
    if name_of(atom) == "Power":
        return bool(atom.p.value > 0 and atom.p.value % 1 == 0)
    return name_of(atom) == "xexp"


def _has_odd_power(expression: Any) -> bool:
    """CVXPY takes x³ to be nonnegative, and so may be wrong about the sign of what contains it."""
    if name_of(expression) == "Power" and expression.p.value % 2 == 1:
        return not expression.args[0].is_nonneg() or _has_odd_power(expression.args[0])
    return any(map(_has_odd_power, getattr(expression, "args", ())))
