"""The local order of a method, from single steps at graded distances from a solution.

A quadratic run has too few iterates to fit. So one step is taken from each of several distances along a fixed
direction, and log e₁ is regressed on log e₀. Each direction has its own constant, and all share the order.
That holds only for a method without a memory, and does not give a linear method's ratio; `several_steps` sees to both.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nsdp.analysis import several_steps
from nsdp.analysis.displacement import displaced, random_direction, solution_near, start_at
from nsdp.analysis.measured_rate import Rate, kind_above_linear, undetermined
from nsdp.analysis.recurrence import student
from nsdp.core.arrays import Array, norm
from nsdp.core.errors import InputError
from nsdp.model.point import Iterate
from nsdp.model.problem import Problem, require_problem
from nsdp.solving.algorithm import Algorithm
from nsdp.solving.driver import configure, solve
from nsdp.solving.observers import unobserved
from nsdp.solving.result import Progress, Result

_DIRECTIONS = 6
_DISTANCES = 10.0 ** np.linspace(-7, -1.4, 9)  # relative; any nearer, and subproblem solvers stop before they start
_AT_THE_SOLUTION = 1e-10  # what a step leaves from this distance is the method's floor
_CLEARANCE = 300  # times the floor: a smaller error would be off by more than a third of a per cent
_ROUNDING = 1e-15  # of the solution's size; the least that a floor can be
_HIGHEST_FLOOR = 1e-2  # of that size; above it, no distance leaves room for a step
_POINTS = 4  # in each direction, the nearest that are clear of the floor; farther ones feel the terms of higher order
_FEWEST = 3
_SLOWER = 0.5  # a smaller difference in order is scatter; a larger one is another kind of convergence
_LINEAR = 0.15  # the distance from 1 within which an order is 1
_WANDERING = 10  # times the distance: a longer move goes to another solution, and says nothing of the rate
_NO_STOP = 1e-15  # an ε that no stopping test meets before the step is taken


class _Sample(NamedTuple):
    residuals: tuple[float, float]  # before and after a step
    moves: tuple[float, float]  # of x, in that step and the next; zero if they mean nothing


@unobserved()
def local_order(
    problem: Problem, algorithm: str | Algorithm, result: Result | None = None, seed: int = 0, **parameters: Any
) -> Rate:
    """The rate of `algorithm`, with its `parameters`, near `result` or else near the solution that `auto` finds."""
    require_problem(problem)
    if result is not None and not (isinstance(result, Result) and result.x.shape == (problem.model.size,)):
        raise InputError("result must be what nsdp.solve returned for this problem")
    method = configure(algorithm, **parameters).replace(eps=_NO_STOP, max_iter=2)
    if (solution := solution_near(problem, result or solve(problem))) is None:
        return undetermined("no KKT point was found to take the steps from")
    random = np.random.default_rng(seed)
    directions = [random_direction(solution, random) for _ in range(_DIRECTIONS)]
    least = _ROUNDING * max(1.0, norm(solution.point.x), solution.multiplier_norm)

    sample = partial(_sample, problem, method, solution)
    probes = [probe for direction in directions if (probe := sample(direction, _AT_THE_SOLUTION))]
    floor = _CLEARANCE * max([least, solution.residual, *(probe.residuals[1] for probe in probes)])
    if floor > _HIGHEST_FLOOR * least / _ROUNDING:
        return undetermined(_why_not(probes, floor / _CLEARANCE, least))
    if several_steps.has_memory(problem, method, solution, directions[0], floor):
        return several_steps.rate_of_whole_runs(problem, method, solution, directions)
    lines = [_nearest_clear(partial(sample, direction), floor) for direction in directions]
    by_residual = _fit([[each.residuals for each in line] for line in lines])
    if by_residual is None:
        return undetermined(_why_not(probes, floor / _CLEARANCE, least))
    # Where the objective is flat the residual falls fast while x creeps, and x is what counts.
    by_move = _fit([[each.moves for each in line if min(each.moves) > _CLEARANCE * least] for line in lines])
    rate = by_move if by_move and by_move.order < by_residual.order - _SLOWER else by_residual
    if rate.kind != "linear":
        return rate
    return several_steps.with_asymptotic_ratio(rate, problem, method, solution, directions, floor, rate is by_move)


def _sample(
    problem: Problem, method: Algorithm, solution: Iterate, direction: Array, distance: float
) -> _Sample | None:
    start = displaced(solution, distance * direction)
    path: list[Progress] = []
    solve(problem, method, callback=path.append, **start_at(start))
    if len(path) < 2:
        return None
    moves = norm(path[1].x - start.point.x), norm(path[-1].x - path[1].x)
    stays_near = max(moves) <= _WANDERING * distance * norm(direction)
    return _Sample((start.residual, path[1].row["residual"]), moves if stays_near else (0.0, 0.0))


def _nearest_clear(sample: Callable[[float], _Sample | None], floor: float) -> list[_Sample]:
    line: list[_Sample] = []
    if (farthest := sample(_DISTANCES[-1])) and farthest.residuals[1] <= floor:
        return line
    for distance in _DISTANCES:
        if len(line) < _POINTS and (own := sample(distance)):
            # What stands clear nearer than a distance that does not is an accident of rounding.
            line = [*line, own] if own.residuals[1] > floor else []
    return line


def _why_not(probes: list[_Sample], floor: float, rounding: float) -> str:
    if not probes:
        return "the method takes no step from near the solution"
    if floor > _CLEARANCE * rounding:
        return f"a step from the solution itself leaves a residual of {floor:.1e}, which hides the order"
    return "one step already solves the problem, to rounding"


def _fit(lines: list[list[tuple[float, float]]]) -> Rate | None:
    """Each line holds the errors before and after the steps of one direction. The slowest directions set the rate."""
    logs = [np.log(line) for line in lines if len(line) >= _FEWEST and np.ptp(line, axis=0)[0] > 0]
    if not logs:
        return None
    slopes = np.array([np.polyfit(own[:, 0], own[:, 1], 1)[0] for own in logs])
    logs = [own for own, slope in zip(logs, slopes) if slope < slopes.min() + _SLOWER]
    slopes = slopes[slopes < slopes.min() + _SLOWER]
    before, after = np.vstack([own - own.mean(axis=0) for own in logs]).T
    order, freedom = float(before @ after / (before @ before)), len(before) - len(logs) - 1
    reach = max(student(freedom) * norm(after - order * before) / np.sqrt(freedom) / norm(before), _reach(slopes))
    (q_linear, linear), (q_quadratic, quadratic) = (_ratio(logs, power) for power in (1, 2))
    interval = (order - float(reach), order + float(reach))
    rate = Rate("linear", order, q_linear, q_quadratic, len(before), q_linear, interval, linear, quadratic)
    if order > 1 + _LINEAR and interval[0] > 1:
        return replace(rate, kind=kind_above_linear(order, interval))
    if abs(order - 1) > _LINEAR:
        return replace(rate, kind="undetermined", reason="the steps follow no order of 1 or more")
    return rate


def _ratio(logs: list[Array], power: int) -> tuple[float, tuple[float, float]]:
    """e₁ / e₀^power: its geometric mean over the directions, and the interval of that."""
    ratios = [own[:, 1] - power * own[:, 0] for own in logs]
    means = np.array([own.mean() for own in ratios])
    reach = _reach(means if len(means) > 1 else ratios[0])
    return float(np.exp(means.mean())), (float(np.exp(means.mean() - reach)), float(np.exp(means.mean() + reach)))


def _reach(values: Array) -> float:
    """Half the interval of their mean."""
    count = len(values)
    return student(count - 1) * float(np.std(values, ddof=1) / np.sqrt(count)) if count > 1 else 0.0
