"""Checks of an ensemble against its samples."""

from geosim_core.qa.checks.run import check_ensemble
from geosim_core.qa.checks.verdict import Check, Tolerances, Verdict, verdict_table

__all__ = ["Check", "Tolerances", "Verdict", "check_ensemble", "verdict_table"]
