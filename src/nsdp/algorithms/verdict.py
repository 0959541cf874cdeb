"""The final status and its message, recomputed from the problem's own functions."""

import numpy as np

from nsdp.algorithms.base import Algorithm, Ending
from nsdp.algorithms.result import Status
from nsdp.cones import Spectrum
from nsdp.core.arrays import entry_rows, largest, largest_by, norm
from nsdp.core.errors import EvaluationError
from nsdp.model.base import Model
from nsdp.model.optimality import OptimalityTest, infeasibility
from nsdp.model.point import Iterate, Point

FRITZ_JOHN = Ending(
    Status.fritz_john_point, "The point is feasible, but its multipliers diverge: Robinson's condition fails."
)
_ADVICE = {
    Status.solved_inaccurate: "Accept it, or try a larger eps or another algorithm.",
    Status.fritz_john_point: "Look for constraints that meet in a cusp or leave no interior.",
    Status.unbounded: "Look for a missing constraint or a wrong sign.",
    Status.iteration_limit: "Raise max_iter, or try another start or algorithm.",
    Status.time_limit: "This is the best point so far; pass it as x0 to go on.",
    Status.interrupted: "This is the best point so far; pass it as x0 to go on.",
    Status.stalled: "Try another start or algorithm, and check the derivatives and the scaling.",
    Status.evaluation_error: "Start inside the functions' domains, and bound the variables to keep them there.",
}


def judge(method: Algorithm, iterate: Iterate, test: OptimalityTest, ending: Ending) -> tuple[Iterate, Ending, float]:
    """The iterate to return, its verdict and its scaled error."""
    cone = iterate.point.cone
    if cone.smallest_eigenvalues(iterate.z).min(initial=0) < -1e-13 * largest(iterate.z):
        iterate = Iterate(iterate.point, iterate.y, Spectrum(cone, iterate.z).projection, iterate.notes)
    try:
        error = test.error(iterate)
    except EvaluationError:
        return iterate, ending, np.nan
    if method.accepts(iterate, test):
        ending = Ending(Status.solved, f"The optimality conditions hold to {method.eps:g}.")
    elif ending.status in (Status.solved, Status.solved_inaccurate, Status.stalled):
        close = error <= min(1000 * method.eps, max(1e-3, method.eps))
        reason = f"{ending.reason} The scaled error is {error:.1e}."
        ending = Ending(Status.solved_inaccurate if close else Status.stalled, reason)
    return iterate, ending, error


def is_unbounded(point: Point, start: Point, feasible_before: bool) -> bool:
    """A feasible point so far out, and still so steep, that no bounded problem is plausible.

    Out there rounding can hide any violation, so it is excused only if an earlier iterate was feasible.
    """
    far = largest(point.x) > 1e13 * max(1.0, largest(start.x))
    drop = start.f - point.f
    steep = far and drop > 0 and -float(point.gradient @ point.x) > 1e-3 * drop
    if not (steep or drop > 1e25 * max(1.0, abs(start.f))):
        return False
    # A bound may still lie ahead, unless the way is clear or the point is far beyond the constraints' own reach.
    clear = point.cone.smallest_eigenvalues(point.c + 1e3 * (point.A @ (point.x - start.x))).min(initial=0) >= 0
    slopes = largest_by(start.cone.block_of[entry_rows(start.A)], start.A.data, start.cone.block_count)
    reach = largest_by(start.cone.block_of, start.c, len(slopes)) / np.where(slopes > 0, slopes, np.inf)
    beyond = largest(point.x) > 1e6 * max(1.0, largest(reach))
    return bool(clear or beyond) and infeasibility(point, np.inf if feasible_before else 0.0) <= 1e-6


def multipliers_diverge(iterate: Iterate) -> bool:
    """The constraints' terms in ∇L dwarf the objective's, and cancel each other."""
    point = iterate.point
    terms = abs(point.G).T @ np.abs(iterate.y) + abs(point.A).T @ np.abs(iterate.z)
    return largest(terms) > 1e4 * max(1.0, largest(point.gradient))


def is_fritz_john(iterate: Iterate, eps: float) -> bool:
    """For a feasible point: the conditions hold once the multipliers are normalised, which leaves f no weight."""
    errors = norm(iterate.lagrangian_gradient) + abs(float(iterate.point.c @ iterate.z))
    return multipliers_diverge(iterate) and errors <= eps * (1 + iterate.multiplier_norm)


def infeasible(point: Point, eps: float) -> Ending | None:
    """The ending for a point where h = ½ ‖g‖² + ½ ‖[−X]₊‖² is positive and stationary."""
    shortfall = Spectrum(point.cone, -point.c).projection
    size = np.hypot(norm(point.g), norm(shortfall))
    slope = point.G.T @ point.g - point.A.T @ shortfall
    steepest = min(1.0, max(largest(point.G.data), largest(point.A.data), size))
    if size > np.sqrt(eps) and norm(slope * np.maximum(np.abs(point.x), 1)) <= 1e-5 * size * steepest:
        return Ending(Status.infeasible_stationary, "The squared violation is stationary here.")
    return None


def violated_constraints(point: Point, eps: float) -> dict[str, float]:
    """|g| or −λ_min by constraint name where it exceeds eps, the largest first."""
    model, shortfalls = point.model, -point.smallest_eigenvalues
    found = [(model.equality_name(i), abs(point.g[i])) for i in np.flatnonzero(np.abs(point.g) > eps).tolist()]
    found += [(model.block_name(i), shortfalls[i]) for i in np.flatnonzero(shortfalls > eps).tolist()]
    return {name: float(amount) for name, amount in sorted(found, key=lambda item: -item[1])}


def describe(ending: Ending, model: Model, violations: dict[str, float]) -> str:
    sentences = [ending.reason, _ADVICE.get(ending.status, "")]
    if ending.status == Status.infeasible_stationary:
        listed = [f"{name} by {amount:.4g}" for name, amount in list(violations.items())[:6]]
        more = f"; and {len(violations) - 6} more" if len(violations) > 6 else ""
        sentences.append(f"Violated: {'; '.join(listed)}{more}." if listed else "")
        sentences.append(
            "The problem is convex, so it has no feasible point."
            if model.convex
            else "This verdict is local: another start may reach a feasible point."
        )
    if model.approximated:
        sentences.append(f"Approximated by finite differences: {', '.join(model.approximated)}.")
    return " ".join(filter(None, sentences))
