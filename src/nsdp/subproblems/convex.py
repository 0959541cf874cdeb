"""One entry to the solvers of a convex Qsdp."""

from nsdp.core.errors import SubproblemError
from nsdp.subproblems.clarabel import solve_by_clarabel
from nsdp.subproblems.cost import too_large_to_factor
from nsdp.subproblems.matrix_free import dual_newton, is_projection, multiplier_iterates
from nsdp.subproblems.newton_system import MatrixVariables
from nsdp.subproblems.path_following import solve_by_path_following
from nsdp.subproblems.qsdp import Qsdp, Step, Truncation

SOLVERS = ("auto", "native", "clarabel")


def solve_convex(
    qsdp: Qsdp, solver: str = "auto", tolerance: float = 1e-10, truncation: Truncation | None = None
) -> Step:
    """The solver's best answer, whose `error` says how good it is.

    "auto" is "native", with Clarabel's second opinion on a small program that was left far from solved.
    """
    if solver == "clarabel":
        return solve_by_clarabel(qsdp, tolerance)
    if too_large_to_factor(qsdp.cone, qsdp.A):
        return _solve_large(qsdp, tolerance, truncation)
    step = solve_by_path_following(qsdp, tolerance, truncation)
    if solver == "auto" and step.error > 1e-2 and not truncation and qsdp.cone.size <= 500:
        try:
            return min(step, solve_by_clarabel(qsdp, tolerance), key=qsdp.residual)
        except SubproblemError:
            pass
    return step


def _solve_large(qsdp: Qsdp, tolerance: float, truncation: Truncation | None) -> Step:
    projection = is_projection(qsdp)
    if not projection and len(qsdp.g) <= 2000 and MatrixVariables.detect(qsdp.cone, qsdp.H, qsdp.A):
        return solve_by_path_following(qsdp, tolerance, truncation)
    best = qsdp.origin._replace(error=float("inf"))
    for step in dual_newton(qsdp, projection) if projection else multiplier_iterates(qsdp):
        if step.error <= tolerance or (truncation and truncation(step)):
            return step
        best = min(best, step, key=lambda candidate: candidate.error)
    return best
