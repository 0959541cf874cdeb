"""What single steps cannot show: whether a method has a memory, and the asymptotic ratio of a linear one.

A first step from a random direction mostly removes the parts of the error that fall fast. The ratio that a long run
settles to belongs to the slowest direction, which the power method finds.
"""

from dataclasses import replace

import numpy as np

from nsdp.analysis.displacement import displaced, start_at
from nsdp.analysis.measured_rate import Rate, undetermined
from nsdp.analysis.rates import fit_rate
from nsdp.core.arrays import Array, norm
from nsdp.model.point import Iterate, Point
from nsdp.model.problem import Problem
from nsdp.solving.algorithm import Algorithm
from nsdp.solving.driver import solve
from nsdp.solving.result import Progress

_FAR, _NEAR = 3e-2, 1e-3  # relative distances, from which runs must agree
_LONG_RUN = 400  # iterations

# A memory
_COMPARED_STEPS = 6
_SAME_STEP = 1e-4  # of its length: a restart that differs by less differs by rounding, or by a subproblem's accuracy
_NUDGE = 1e-12  # far above the rounding of a restart, so its effect on a step bounds that of the rounding
_FEWEST_POINTS = 6  # in the fit of such a run; with fewer, a rate that keeps improving passes for linear
_AGREEMENT = 0.05  # among the ratios of those runs

# The power method
_START = 1e-2  # the relative distance at which a round starts: terms of higher order are then a hundredth at most
_DIRECTIONS = 2  # each with both signs: without strict complementarity, each side of the kink has a ratio of its own
_LONG_ENOUGH = 40  # steps, by half of which the faster directions have died out
_MOST_ROUNDS = 8
_SETTLED = 5e-3  # the relative change of the ratio in a round
_NO_FALL = 0.9999  # a larger ratio cannot be told from a sublinear rate


def _path(
    problem: Problem, method: Algorithm, start: Iterate, steps: int, floor: float = 0.0
) -> tuple[list[Iterate], Array]:
    """The iterates up to the first whose residual is at the floor, and their residuals."""
    path: list[Iterate] = []

    def note(progress: Progress) -> bool:
        point = Point(problem.model, progress.x)
        path.append(Iterate(point, progress.y, point.cone.join(progress.z, progress.Z)))
        return bool(path[-1].residual <= floor)

    solve(problem, method, max_iter=steps, callback=note, **start_at(start))
    return path, np.array([iterate.residual for iterate in path])


def _difference(first: Iterate, second: Iterate) -> Array:
    return np.concatenate([first.point.x - second.point.x, first.y - second.y, first.z - second.z])


def has_memory(problem: Problem, method: Algorithm, solution: Iterate, direction: Array, floor: float) -> bool:
    """Whether a restart from an iterate leads to another x than the run itself did, and rounding is not the cause."""
    path, _ = _path(problem, method, displaced(solution, _FAR * direction), _COMPARED_STEPS, floor)
    for before, after in zip(path[1:], path[2:]):
        starts = before, displaced(before, _NUDGE * direction)
        again, nudged = (_path(problem, method, start, 1)[0][-1].point.x for start in starts)
        allowed = _SAME_STEP * norm(after.point.x - before.point.x) + norm(nudged - again) + floor
        if norm(after.point.x - again) > allowed:
            return True
    return False


def rate_of_whole_runs(problem: Problem, method: Algorithm, solution: Iterate, directions: list[Array]) -> Rate:
    """Linear if runs from both distances agree on the ratio. A faster method leaves too few iterates to be sure."""
    rates: list[Rate] = []
    for distance, direction in zip([_FAR, _NEAR] * 2, directions):
        rates.append(fit_rate(_path(problem, method, displaced(solution, distance * direction), _LONG_RUN)[1]))
        ratios = [rate.q_linear for rate in rates]
        spread = np.ptp([*ratios, *rates[-1].q_linear_interval])
        if rates[-1].kind != "linear" or rates[-1].points < _FEWEST_POINTS or spread > _AGREEMENT * max(ratios):
            return undetermined(
                "the method has a memory, so single steps do not show its order, and whole runs agree on no ratio; "
                "use fit_rate on a run of your own"
            )
    return replace(max(rates, key=lambda rate: rate.q_linear), q_linear_interval=(min(ratios), max(ratios)))


def with_asymptotic_ratio(
    rate: Rate,
    problem: Problem,
    method: Algorithm,
    solution: Iterate,
    directions: list[Array],
    floor: float,
    of_x: bool,
) -> Rate:
    """Replace the ratio of a first step. Its interval reaches down to the least ratio that a direction settled to."""
    starts = [sign * direction for direction in directions[:_DIRECTIONS] for sign in (1, -1)]
    rounds = [_power_method(problem, method, solution, start, floor, of_x) for start in starts]
    if not (settled := [own[-2:] for own in rounds if len(own) > 1]):
        return replace(undetermined("the steps reach rounding before their ratio settles"), order=rate.order)
    before, ratio = max(settled, key=lambda own: own[-1])
    if ratio > _NO_FALL or abs(ratio - before) > _AGREEMENT * ratio:
        reason = "the error hardly falls, or rises" if ratio > _NO_FALL else "the ratio of the errors does not settle"
        return replace(undetermined(reason), order=rate.order, order_interval=rate.order_interval)
    reach = max(abs(ratio - before), _SETTLED * ratio)
    interval = (min(own[-1] for own in settled) - reach, ratio + reach)
    return replace(rate, q_linear=ratio, r_linear=ratio, q_linear_interval=interval)


def _power_method(
    problem: Problem, method: Algorithm, solution: Iterate, direction: Array, floor: float, of_x: bool
) -> list[float]:
    """Return successive estimates of the ratio.

    A run that is long gives them by itself. A short one reaches rounding first, and so starts again along the way that
    its later half went. Unlike the error, that has no part along a set of multipliers.
    """
    ratios: list[float] = []
    size = norm(direction)
    while len(ratios) < _MOST_ROUNDS and not (len(ratios) > 1 and abs(ratios[-1] / ratios[-2] - 1) < _SETTLED):
        distance = (
            _NEAR if ratios and ratios[-1] < _START else _START
        )  # or terms of second order would add to the ratio
        start = displaced(solution, distance * size * direction / norm(direction))
        path, errors = _path(problem, method, start, _LONG_RUN, floor)
        path, errors = path[: (count := int((errors > floor).sum()))], errors[:count]
        if of_x:
            errors = np.array([norm(after.point.x - before.point.x) for before, after in zip(path, path[1:])])
        if len(errors) < 2 or not (direction := _difference(path[-1 - len(errors) // 2], path[-1])).any():
            break
        if len(errors) >= _LONG_ENOUGH:
            return [_ratio(errors[: 3 * len(errors) // 4]), _ratio(errors)]
        ratios.append(_ratio(errors))
    return ratios


def _ratio(errors: Array) -> float:
    """The mean over the later half, or 1 if the errors have not fallen at all."""
    steps = len(errors) // 2
    return float((errors[-1] / errors[-1 - steps]) ** (1 / steps)) if errors[-1] < errors[0] else 1.0
