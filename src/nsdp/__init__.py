"""Nonlinear semidefinite programming: minimise f(x) subject to g(x) = 0 and X(x) ⪰ 0."""

from nsdp import algorithms, analysis, problems
from nsdp.algorithms.driver import solve
from nsdp.algorithms.result import Result, Status
from nsdp.analysis.rates import fit_rate
from nsdp.core.errors import InputError
from nsdp.formats.sdpa import read_sdpa
from nsdp.model.check import check_derivatives
from nsdp.model.problem import Problem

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
