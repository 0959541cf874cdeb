"""The figures about a run's solution that its config asks for."""

from typing import Any

from nsdp.analysis import neighbourhood
from nsdp.analysis.displacement import solution_near
from nsdp.analysis.regularity import regularity
from nsdp.analysis.single_steps import local_order
from nsdp.core.arrays import norm
from nsdp.core.errors import InputError
from nsdp.model.point import Point
from nsdp.model.problem import Problem
from nsdp.solving.result import Result, Status
from nsdp.solving.verdict import squared_violation
from nsdp.study.config.spec import Spec
from nsdp.subproblems.nearest import MAX_UNKNOWNS


def solution_checks(spec: Spec, problem: Problem, result: Result) -> dict[str, Any]:
    checks: dict[str, Any] = {}
    if spec.analyse and problem.model.unknowns <= MAX_UNKNOWNS:
        for name, condition in vars(regularity(problem, result)).items():
            checks |= {f"regularity.{name}": condition.verdict, f"margin.{name}": condition.margin}
    if spec.local_order:
        near = result if result.status in (Status.solved, Status.solved_inaccurate) else None
        rate = local_order(problem, spec.method(), near, spec.direction_seed)
        checks |= {f"local_order.{name}": value for name, value in rate.flat().items()}
    if spec.neighbourhood:
        if problem.model.unknowns > neighbourhood.MAX_UNKNOWNS:
            raise InputError(
                f"neighbourhood takes at most {neighbourhood.MAX_UNKNOWNS} variables and multiplier entries"
            )
        if solution := solution_near(problem, result):
            checks |= {f"neighbourhood.{name}": value for name, value in neighbourhood.probe(solution).items()}
    return checks


def violation_checks(problem: Problem, result: Result) -> dict[str, Any]:
    """For a run that ends at a violated point, ‖∇h‖ of the squared violation h."""
    if not result.violations or result.status in (Status.time_limit, Status.interrupted):
        return {}
    point = Point(problem.model, result.x)
    return {"violation_slope": norm(squared_violation(point)[1])} if point.usable else {}
