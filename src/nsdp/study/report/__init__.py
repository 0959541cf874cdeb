"""The report: tables, figures and claims, computed from data/tables."""
