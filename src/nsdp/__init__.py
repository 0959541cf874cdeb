"""Nonlinear semidefinite programming: minimise f(x) subject to g(x) = 0 and X(x) ⪰ 0."""

from nsdp import algorithms, analysis, problems
from nsdp.analysis.rates import fit_rate
from nsdp.core.errors import InputError
from nsdp.formats.sdpa import read_sdpa
from nsdp.model.functions.check import check_derivatives
from nsdp.model.problem import Problem
from nsdp.solving import cvxpy_method  # noqa: F401  (registers method="nsdp")
from nsdp.solving.driver import solve
from nsdp.solving.result import Result, Status

__all__ = [
    "InputError",
    "Problem",
    "Result",
    "Status",
    "algorithms",
    "analysis",
    "check_derivatives",
    "fit_rate",
    "problems",
    "read_sdpa",
    "solve",
]
