"""`problem.solve(method="nsdp")` on a CVXPY problem."""

import threading
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from nsdp.core.errors import InputError
from nsdp.model.base import Model
from nsdp.model.cvx.build import Built
from nsdp.model.point import Point
from nsdp.model.problem import Problem
from nsdp.solving.driver import solve
from nsdp.solving.result import Result, Status

_STATUSES = {
    Status.solved: cp.OPTIMAL,
    Status.solved_inaccurate: cp.OPTIMAL_INACCURATE,
    Status.fritz_john_point: cp.OPTIMAL_INACCURATE,
    Status.infeasible_stationary: cp.INFEASIBLE,
    Status.unbounded: cp.UNBOUNDED,
    Status.iteration_limit: cp.USER_LIMIT,
    Status.time_limit: cp.USER_LIMIT,
    Status.interrupted: cp.USER_LIMIT,
    Status.stalled: cp.SOLVER_ERROR,
    Status.evaluation_error: cp.SOLVER_ERROR,
}
_RENAMED_OPTIONS = {"max_iters": "max_iter", "best_of": "starts"}
_IDLE_OPTIONS = ("nlp", "ignore_dpp", "enforce_dpp", "canon_backend")  # they steer reductions that are not used here
_REFUSED_OPTIONS = {
    "gp": "leave it out, and the model is solved as it is written",
    "qcp": "leave it out, and the model is solved as it is written",
    "requires_grad": "nsdp does not differentiate a solution by its Parameters",
}
_variables = threading.Lock()  # their values are all that solves in several threads share


def solve_cvxpy(problem: Any, warm_start: bool = True, **options: Any) -> float | None:
    """Options are those of `nsdp.solve`. `warm_start=False` ignores what an earlier solve left behind."""
    if isinstance(warm_start, str):  # CVXPY's first argument is the solver
        options["solver"] = warm_start
    options = _translated(options)
    with _variables:
        built = _build(problem, warm_start)
    result = solve(Problem.from_model(built.model), **options)
    status = _STATUSES[result.status]
    if result.status == Status.stalled and not result.violations:
        status = cp.USER_LIMIT  # a feasible point is worth having, and this status keeps its values
    with _variables:
        _unpack(problem, built, result, status)
        problem._solver_stats = SolverStats("NSDP", result.seconds, None, result.iterations, result)
        value = problem.value
    if status not in (cp.OPTIMAL, cp.UNBOUNDED) and not (status == cp.INFEASIBLE and built.model.convex):
        warnings.warn(f"nsdp ended with {result.status}. {result.message}", stacklevel=3)
    return value


def _translated(options: dict[str, Any]) -> dict[str, Any]:
    """Keywords that people carry over from CVXPY's own solvers."""
    if (solver := options.get("solver")) is not None:
        raise InputError(
            f'method="nsdp" is a solver itself: leave out solver={solver!r}, or leave out method= to use that one. '
            "To choose among nsdp's own methods, use algorithm="
        )
    for name, advice in _REFUSED_OPTIONS.items():
        if options.get(name):
            raise InputError(f"{name}=True is not supported; {advice}")
    for theirs, ours in _RENAMED_OPTIONS.items():
        if theirs in options and ours in options:
            raise InputError(f"{theirs} and {ours} are the same option; give one of them")
    ignored = {"solver", *_REFUSED_OPTIONS, *_IDLE_OPTIONS}
    return {_RENAMED_OPTIONS.get(name, name): value for name, value in options.items() if name not in ignored}


def _build(problem: Any, warm_start: bool) -> Built:
    previous: Any = problem.solver_stats.extra_stats if problem.solver_stats else None
    unchanged = _unchanged(problem, previous) if isinstance(previous, Result) else []
    if not warm_start:
        for variable in unchanged:
            variable.value = None
    built = Built(problem, movable=unchanged)
    if warm_start and unchanged and len(unchanged) == len(problem.variables()) and previous.status == Status.solved:
        _resume(built.model, previous)
    return built


def _unpack(problem: Any, built: Built, result: Result, status: str) -> None:
    model = built.model
    if status in (cp.INFEASIBLE, cp.UNBOUNDED, cp.SOLVER_ERROR):
        # This clears the values and duals, so that none left by an earlier solve passes for this one's.
        worst = model.sense * np.inf
        problem.unpack(Solution(cp.INFEASIBLE, None, {}, {}, {}))
        value = {cp.INFEASIBLE: worst, cp.UNBOUNDED: -worst}.get(status)
        problem._status, problem._value, problem._solution = status, value, Solution(status, value, {}, {}, {})
        return
    values = {variable.id: _stored(variable, value) for variable, value in built.values(result.x).items()}
    factor = 1 / max(result.objective, 1e-9 * result.history["objective"].iloc[0], 1e-300) if model.squared else 1.0
    duals = built.duals(factor * result.y, factor * model.cone.join(result.z, result.Z))
    try:
        with np.errstate(all="ignore"):
            problem.unpack(Solution(status, result.objective, values, duals, {}))
    except ValueError as error:  # such as lambda_max of a product that is not symmetric
        _unpack(problem, built, result, cp.SOLVER_ERROR)
        raise InputError(f"the objective cannot be evaluated at the solution: {error}") from error
    if cp.tr_inv in problem.objective.atoms():  # CVXPY's value of it drops an imaginary part
        problem._value = result.objective


def _unchanged(problem: Any, previous: Result) -> list[Any]:
    """The variables that still hold the previous solve's values."""
    return [
        variable
        for variable, value in zip(problem.variables(), previous.variables.values())
        if variable.value is not None and not np.any(variable.value - value)
    ]


def _resume(model: Model, previous: Result) -> None:
    """Take up the multipliers too, and the auxiliary variables, unless new Parameters forbid that point."""
    z = model.cone.join(previous.z, previous.Z)
    fits = (len(previous.x), len(previous.y), len(z)) == (model.size, model.equalities, model.cone.size)
    with np.errstate(all="ignore"):
        if fits and Point(model, previous.x).finite:
            model.start, model.start_multipliers = previous.x, (previous.y, z)


def _stored(variable: Any, value: Any) -> Any:
    """The form in which CVXPY keeps a value: sparse for a diagonal variable."""
    if variable.attributes["diag"]:
        return sp.diags_array(value.diagonal(), format="csc")
    return value


cp.Problem.register_solve("nsdp", solve_cvxpy)
