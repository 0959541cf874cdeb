"""The final status and its message, recomputed from the user's functions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsdp.cones import Spectrum
from nsdp.core.arrays import ROUNDING, Array, entry_rows, largest, largest_by, norm
from nsdp.core.errors import EvaluationError
from nsdp.model.optimality import (
    WRITTEN_ALLOWANCE,
    OptimalityTest,
    constraint_sizes,
    infeasibility,
    is_close,
    is_feasible_as_written,
    lost_margins,
)
from nsdp.model.point import Iterate, Point
from nsdp.solving.algorithm import Algorithm, Ending
from nsdp.solving.proofs import prove_infeasible, prove_weakly_infeasible
from nsdp.solving.result import Status

FRITZ_JOHN = Ending(
    Status.fritz_john_point, "The point is feasible, but its multipliers diverge: Robinson's condition fails."
)
_OPTIMAL = (Status.solved, Status.solved_inaccurate, Status.fritz_john_point)

# Short of solved
_INACCURATE_INFEASIBILITY = 100  # a violation as written above this times ε rules out any optimal status
_MULTIPLIER_NOISE = 1e-13  # a negative eigenvalue of Z within this share of its size is rounding
_DIVERGING = 1e4  # multipliers diverge if their terms in ∇L exceed this times ∇f, which cancels four digits

# Unbounded without a certificate
_FAR = 1e13  # x is far out if it exceeds this times the start, which is then nearly lost in its rounding
_STEEP = 1e-3  # −∇f'x must exceed this share of the decrease so far, which fails if the objective levels off
_HUGE_DECREASE = 1e25  # a decrease of this times |f| at the start suffices even at a small x, as near a pole
_LOOKAHEAD = 1e3  # the linearised inequalities must still hold at x + this · (x − start),
_BEYOND_REACH = 1e6  # or x must exceed this times |c| / |A| in each block, so that the constant terms are negligible
_FAR_INFEASIBILITY = 1e-6  # the usual ε
_WRITTEN_SLACK = 10  # the constraints as written may be this many times as infeasible as the reformulation's
_WRITTEN_RISE = 1e-3  # the objective as written may exceed the reformulation's by this share

# A stationary violation
_FLAT_VIOLATION = 1e-5  # the violation is stationary if its slope is below this share of the largest possible
_LISTED = 6  # violated constraints in a message

_ADVICE = {
    Status.fritz_john_point: "Look for constraints that meet in a cusp or leave no interior.",
    Status.unbounded: "Look for a missing constraint or a wrong sign.",
    Status.iteration_limit: "Raise max_iter, or try another start or algorithm.",
    Status.time_limit: "This is the best point so far; pass it as x0 to go on.",
    Status.interrupted: "This is the best point so far; pass it as x0 to go on.",
    Status.stalled: "Try another start or algorithm, and check the derivatives and the scaling.",
}


class Verdict(NamedTuple):
    iterate: Iterate
    ending: Ending
    error: float  # the scaled one
    multipliers_hold: bool  # they meet the optimality conditions as well as the status says, or are a certificate
    is_refuted: bool = False  # it is proved that no point is feasible


def judge(method: Algorithm, iterate: Iterate, test: OptimalityTest, ending: Ending) -> Verdict:
    """Decide the final status. `iterate` and the verdict's are of the user's model, measured in the test's units."""
    cone, eps = iterate.point.cone, method.eps
    if cone.smallest_eigenvalues(iterate.z).min(initial=0) < -_MULTIPLIER_NOISE * largest(iterate.z):
        iterate = Iterate(iterate.point, iterate.y, Spectrum(cone, iterate.z).projection, iterate.notes)
    try:
        error = test.error(iterate)
    except EvaluationError:
        return Verdict(iterate, ending, np.nan, False)
    point = (scaled := test.in_units(iterate)).point
    if method.is_global:
        if ending.status == Status.solved and not is_feasible_as_written(point, eps):
            ending = Ending(Status.stalled, "The gap is closed only by a point that is not feasible.")
        is_refuted = ending.status == Status.infeasible_stationary
        return Verdict(iterate, ending, error, ending.status == Status.solved and error <= eps, is_refuted)
    if weakly_infeasible := prove_weakly_infeasible(point.model, eps):
        return Verdict(iterate, weakly_infeasible, error, False, is_refuted=True)
    if method.accepts(iterate, test):
        ending = Ending(Status.solved, f"The optimality conditions hold to {eps:g}.")
    elif _is_level(scaled, test, ending, eps):
        ending = ending._replace(status=Status.solved_inaccurate)
    elif ending.status in (Status.solved, Status.solved_inaccurate, Status.stalled):
        ending = _short_of_solved(error, eps, f"{ending.reason} The scaled error is {error:.1e}.")
    if ending.status in (*_OPTIMAL, Status.stalled):
        ending = _doubt_from_noise(scaled, test, ending, eps) or ending
    if ending.status in _OPTIMAL:
        ending = _doubt_from_written(point, test, ending, eps) or ending
    elif ending.status == Status.unbounded and not _unbounded_as_written(point):
        ending = Ending(Status.stalled, "Only the reformulation is unbounded: the model's own expressions disagree.")
    elif ending.status == Status.infeasible_stationary and point.model.structure.narrowed:
        ending = Ending(Status.stalled, "No feasible point was found.")
    elif ending.status == Status.infeasible_stationary and point.model.convex:
        if refuted := prove_infeasible(scaled, eps):
            return Verdict(refuted.of(), ending, error, True, is_refuted=True)
        ending = Ending(Status.stalled, f"{ending.reason} But no certificate shows that the problem is infeasible.")
    holds = ending.status == Status.solved or (ending.status == Status.solved_inaccurate and is_close(error, eps))
    return Verdict(iterate, ending, error, holds)


def _is_level(iterate: Iterate, test: OptimalityTest, ending: Ending, eps: float) -> bool:
    """Test for `solved_inaccurate`, with the method's estimate of the remaining decrease in place of stationarity."""
    if ending.remaining == np.inf:
        return False
    violation, _, gap = test.parts(iterate)
    return violation <= eps and is_close(max(gap, ending.remaining), eps)


def _short_of_solved(error: float, eps: float, reason: str) -> Ending:
    return Ending(Status.solved_inaccurate if is_close(error, eps) else Status.stalled, reason)


def _doubt_from_noise(iterate: Iterate, test: OptimalityTest, ending: Ending, eps: float) -> Ending | None:
    """Return a weaker ending if a function has too few digits for its finite differences to show optimality."""
    point = iterate.point
    by_function = test.uncertainties(iterate)
    if not (uncertainty := sum(by_function.values())) > eps:
        return None
    name = max(by_function, key=by_function.__getitem__)
    is_coarse = name in point.model.structure.coarse
    if ending.remaining < np.inf and not point.model.structure.coarse:
        return None  # this ending rests on the objective's values; only diverging multipliers magnify the rounding
    reason = f"Rounding in {name} leaves the scaled error uncertain by {uncertainty:.1e}. " + (
        "Compute it in float64 and without a large constant term, or give its derivative."
        if is_coarse
        else "Give its derivative."
    )
    if ending.status == Status.solved:
        return _short_of_solved(uncertainty, eps, reason)
    return _short_of_solved(max(uncertainty, test.error(iterate)), eps, f"{ending.reason} {reason}")


def _doubt_from_written(point: Point, test: OptimalityTest, ending: Ending, eps: float) -> Ending | None:
    """Return a weaker ending if the user's expressions disagree with the reformulation that was solved."""
    violation, disagreement = test.written_errors(point)
    if max(violation, disagreement) <= WRITTEN_ALLOWANCE * eps:
        return None
    written = point.written
    if not written.finite:
        return Ending(Status.stalled, f"As the model is written, {written.undefined} is NaN or infinite here.")
    if violation > disagreement:
        name, amount = next(iter(violated_constraints(point, 0.0).items()), ("a margin", 0.0))
        reason = f"As the model is written, {name} is violated by {amount:.1e}."
    else:
        ours, theirs = point.model.reported(point.f), point.model.reported(written.f)
        reason = f"As the model is written, the objective is {theirs:.8g}, but in its reformulation it is {ours:.8g}."
    reason = reason if ending.status == Status.solved else f"{ending.reason} {reason}"
    if violation > _INACCURATE_INFEASIBILITY * eps:
        return Ending(Status.stalled, reason)
    return _short_of_solved(max(violation, disagreement), eps, reason)


def _unbounded_as_written(point: Point) -> bool:
    written = point.written
    if written is point or point.model.convex:  # the DCP rules make a convex model's reformulation exact
        return True
    as_low = written.f <= point.f + _WRITTEN_RISE * max(abs(point.f), 1.0)
    allowed = _WRITTEN_SLACK * max(infeasibility(point, np.inf), _FAR_INFEASIBILITY)
    return as_low and written.finite and infeasibility(written, np.inf) <= allowed


def is_unbounded(point: Point, start: Point, feasible_before: bool) -> bool:
    """Whether the point is feasible, and so far out and still so steep that no bounded problem is plausible.

    That far out, rounding can hide any violation, so a violation is excused only if an earlier iterate was feasible.
    """
    # The scaling is only an estimate, so the point must be far out in the user's units too.
    if not (_is_far_down(point, start) and _is_far_down(point.original, start.original)):
        return False
    feasible = infeasibility(point, np.inf if feasible_before else 0.0) <= _FAR_INFEASIBILITY
    return feasible and (_way_is_clear(point, start) or _is_beyond_reach(point, start))


def _is_far_down(point: Point, start: Point) -> bool:
    far = largest(point.x) > _FAR * max(1.0, largest(start.x))
    drop = start.f - point.f
    steep = far and drop > 0 and -float(point.gradient @ point.x) > _STEEP * drop
    return steep or drop > _HUGE_DECREASE * max(1.0, abs(start.f))


def _way_is_clear(point: Point, start: Point) -> bool:
    ahead = point.c + _LOOKAHEAD * (point.A @ (point.x - start.x))
    return bool(point.cone.smallest_eigenvalues(ahead).min(initial=0) >= 0)


def _is_beyond_reach(point: Point, start: Point) -> bool:
    cone = start.cone
    slopes = largest_by(cone.block_of[entry_rows(start.A_entries)], start.A_entries.data, cone.block_count)
    reach = largest_by(cone.block_of, start.c, len(slopes)) / np.where(slopes > 0, slopes, np.inf)
    return largest(point.x) > _BEYOND_REACH * max(1.0, largest(reach))


def multipliers_diverge(iterate: Iterate) -> bool:
    """Whether the constraints' terms in ∇L are far larger than ∇f, so that they must cancel each other."""
    return largest(iterate.constraint_terms) > _DIVERGING * max(1.0, largest(iterate.point.gradient))


def is_fritz_john(iterate: Iterate, eps: float) -> bool:
    """Whether a feasible point meets the optimality conditions with normalised multipliers and no weight on f."""
    errors = norm(iterate.lagrangian_gradient) + abs(float(iterate.point.c @ iterate.z))
    return multipliers_diverge(iterate) and errors <= eps * (1 + iterate.multiplier_norm)


def squared_violation(point: Point) -> tuple[float, Array]:
    """Return √(2h) and ∇h, for h = ½ ‖g‖² + ½ ‖[−X]₊‖²."""
    shortfall = Spectrum(point.cone, -point.c).projection
    return float(np.hypot(norm(point.g), norm(shortfall))), point.G.T @ point.g - point.A.T @ shortfall


def infeasible(point: Point, eps: float) -> Ending | None:
    """Return the ending `infeasible_stationary` if the squared violation h is positive and stationary here."""
    size, slope = squared_violation(point := point.rounded)
    steepest = min(1.0, max(largest(point.G.data), largest(point.A.data), size))
    if size > np.sqrt(max(eps, ROUNDING)) and norm(slope * point.magnitudes) <= _FLAT_VIOLATION * size * steepest:
        return Ending(Status.infeasible_stationary, "The squared violation is stationary here.")
    return None


def violated_constraints(point: Point, eps: float) -> dict[str, float]:
    """Return |g| or −λ_min, as written and in the user's units, for each constraint that fails the test at eps."""
    users, point, model = point.original.written, point.written, point.model
    if not np.isfinite(point.g.sum() + point.c.sum()):
        return {point.undefined: np.inf}
    amounts, scaled = (np.concatenate([np.abs(side.g), side.block_violations]) for side in (users, point))
    is_missed = scaled > eps
    if (scaled[~is_missed] > 0).any() and point.usable:
        is_missed |= (scaled > 0) & (lost_margins(point, np.concatenate(constraint_sizes(point, 0.0))) > eps)
    missed = np.flatnonzero(is_missed).tolist()
    found = [(model.constraint_name(i), amounts[i]) for i in missed]
    return {name: float(amount) for name, amount in sorted(found, key=lambda item: -item[1])}


def describe(verdict: Verdict, violations: dict[str, float], unjudged: Ending) -> str:
    """Compose the result's message. `unjudged` is the method's ending, before `judge` saw it."""
    starts = unjudged.starts
    ending, model = verdict.ending, verdict.iterate.point.model
    sentences = [ending.reason, model.structure.narrowed, model.structure.remark(verdict.iterate.point.x)]
    sentences.append(_ADVICE.get(ending.status, ""))
    if ending.status in _OPTIMAL and not verdict.multipliers_hold:
        sentences.append("The multipliers do not meet the optimality conditions, and are not to be relied on.")
    elif ending.status == Status.solved_inaccurate:
        sentences.append("Accept it if that is accurate enough, or try another algorithm.")
    if starts.tried > 1:
        found = f"{starts.agreed} led to this objective" if starts.agreed else "none led to a feasible point"
        sentences.append(f"Of {starts.tried} starts, {found}.")
    if unjudged.starts_were_cut_short:
        sentences.append("The budget ended the search before another optimum was unlikely; `starts` asks for more.")
    if unjudged.starts_were_alike:
        sentences.append("That says little of what lies farther out: only bounded variables have their starts spread.")
    if ending.status == Status.infeasible_stationary:
        sentences += _on_infeasibility(verdict, violations)
    if model.structure.approximated:
        sentences.append(f"Approximated by finite differences: {', '.join(model.structure.approximated)}.")
    return " ".join(filter(None, sentences))


def _on_infeasibility(verdict: Verdict, violations: dict[str, float]) -> Iterator[str]:
    if conflict := verdict.ending.conflict:
        yield f"In conflict, above all: {'; '.join(conflict)}."
    elif violations:
        listed = [f"{name} by {amount:.4g}" for name, amount in list(violations.items())[:_LISTED]]
        more = f"; and {len(violations) - _LISTED} more" if len(violations) > _LISTED else ""
        yield f"Violated: {'; '.join(listed)}{more}."
    if verdict.multipliers_hold:
        yield "The problem is convex, and a certificate shows that it has no feasible point."
    elif not verdict.is_refuted:
        yield (
            "This verdict is local: the problem is not convex, and may have feasible points elsewhere. "
            "Try starts=100 with auto, start from a guess of your own, or let branch_and_bound decide a small model."
        )
