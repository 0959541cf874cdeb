"""One entry to the solvers of a convex Qsdp."""

from collections.abc import Iterator

from nsdp.core.arrays import Sparse
from nsdp.core.errors import SubproblemError
from nsdp.linalg.cost import LARGEST_FACTORED, too_large_to_factor
from nsdp.linalg.newton_system import MatrixVariables
from nsdp.subproblems.faces import reduce_to_face
from nsdp.subproblems.linear import linear_path
from nsdp.subproblems.matrix_free import dual_newton, is_projection, multiplier_iterates
from nsdp.subproblems.outside.stabilised import solve_by_clarabel
from nsdp.subproblems.path_following import central_path, solve_by_path_following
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
        name, steps = next(convex_solvers(qsdp))
        if name not in ("central_path", "linear_path"):
            return _first_good(steps, tolerance, truncation)
    step = solve_by_path_following(qsdp, tolerance, truncation)
    if solver == "auto" and step.error > 1e-2 and not truncation and qsdp.cone.size <= 500:
        try:
            return min(step, solve_by_clarabel(qsdp, tolerance), key=qsdp.residual)
        except SubproblemError:
            pass
    return step


def convex_solvers(qsdp: Qsdp, near: Step | None = None) -> Iterator[tuple[str, Iterator[Step]]]:
    """The native solvers that can take it, by name and with the likely fastest first. `near` is a rough solution."""
    if reduction := reduce_to_face(qsdp):
        for name, steps in convex_solvers(reduction[0]):
            yield f"{name} on a face", map(reduction[1], steps)
    if linear := linear_path(qsdp, near):
        yield "linear_path", linear
    if projection := is_projection(qsdp):
        yield "dual_newton", dual_newton(qsdp, projection)
    condenses = len(qsdp.g) <= LARGEST_FACTORED and MatrixVariables.detect(qsdp.cone, qsdp.H, qsdp.A)
    factorable = condenses or not too_large_to_factor(qsdp.cone, qsdp.A, LARGEST_FACTORED)
    if not factorable or (suits_newton_cg(qsdp.H) and not condenses and too_large_to_factor(qsdp.cone, qsdp.A)):
        yield "multipliers", multiplier_iterates(qsdp)
    if factorable:
        yield "central_path", central_path(qsdp)


def suits_newton_cg(H: Sparse) -> bool:
    """Conjugate gradients pay early where the objective's curvature keeps their systems well conditioned."""
    return bool((H.diagonal() > 0).mean() > 0.5)


def _first_good(steps: Iterator[Step], tolerance: float, truncation: Truncation | None) -> Step:
    seen: list[Step] = []
    for step in steps:
        if step.error <= tolerance or (truncation and truncation(step)):
            return step
        seen = [min([*seen, step], key=lambda candidate: candidate.error)]
    return seen[0]
