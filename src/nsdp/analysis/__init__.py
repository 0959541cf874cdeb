"""Convergence rates, regularity conditions and performance profiles."""

from nsdp.analysis.rates import fit_rate

__all__ = ["fit_rate"]
