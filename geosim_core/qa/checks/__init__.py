"""Checks of an ensemble against its samples."""

from geosim_core.qa.checks.run import Background, check_ensemble
from geosim_core.qa.checks.verdict import Check, Tolerances, Verdict, part_table, summarised, verdict_table

__all__ = [
    "Background",
    "Check",
    "Tolerances",
    "Verdict",
    "check_ensemble",
    "part_table",
    "summarised",
    "verdict_table",
]
