"""Checking a simulation of several grades: each one, then their relations and constraints."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geosim_core.methods.multivariate.constraints import summed_scales
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import Grid
from geosim_core.model.units import conversion
from geosim_core.model.variable import Variable
from geosim_core.project.entry import Entry
from geosim_core.qa.checks import Background, Tolerances, check_ensemble
from geosim_core.qa.checks.joint import SPARSELY_ASSAYED, Limit, check_limits, check_relations
from geosim_core.qa.checks.verdict import Check, Verdict
from geosim_core.workflow.operation import Context

_LEVELS = ("Mean", "Histogram", "Swaths")
_ONE_ONLY = "This is done for one variable. Choose it as the model's variable."


def check_together(
    ensemble: Ensemble,
    source: str,
    only: str | None,
    tolerances: Tolerances,
    reference: tuple[Variable, Grid] | None,
    background: Background,
    context: Context,
) -> tuple[list[Check], pd.DataFrame]:
    """The `reference`, the hidden holes and the search for folds are for the variable named, or for the first."""
    sampled = [each.name for each in ensemble.members if each.samples is not None]
    names, checks = [only] if only else sampled or [ensemble.name], []
    most = max(len(each.samples or ()) for each in ensemble.members)
    for number, name in enumerate(names):
        own, share = ensemble.of(name), context.monitor.part(0.8 * number / len(names), 0.8 * (number + 1) / len(names))
        sparse = len(own.samples or ()) < SPARSELY_ASSAYED * most
        known = replace(background, hidden=_ONE_ONLY, directions=_ONE_ONLY) if number else background
        for check in check_ensemble(own, tolerances.among(len(names)), None if number else reference, share, known):
            verdicts = [replace(_fair(each, sparse), name=f"{name}: {each.name}") for each in check.verdicts]
            checks.append(Check(verdicts, [replace(chart, title=f"{name}: {chart.title}") for chart in check.charts]))
    joint, table = check_relations(ensemble, context.monitor.part(0.8, 0.95))
    limits = check_limits(ensemble, _limits(ensemble, context.entry(source), context), context.monitor.part(0.95, 1))
    return [*checks[:1], *joint, *limits, *checks[1:]], table


def _fair(verdict: Verdict, sparse: bool) -> Verdict:
    if not (sparse and verdict.name.startswith(_LEVELS)):
        return verdict
    return replace(
        verdict, figure=np.nan, hint="Many samples lack it, and those that have it may be richer than the rest."
    )


def _limits(ensemble: Ensemble, entry: Entry | None, context: Context) -> list[Limit]:
    while entry and "variables" not in entry.settings:
        entry = context.project.by_id(entry.inputs.get(entry.settings.get("source", ""), ""))
    if entry is None or not set(entry.settings["variables"]) <= set(ensemble.names):
        return []
    settings, limits = entry.settings, []
    parts = {each["part"]: each["whole"] for each in settings.get("parts", [])}

    def scale(name: str, into: str) -> float:
        return conversion(ensemble.unit_of(name), ensemble.unit_of(into)) or 1.0

    if (total := settings.get("total")) is not None:
        units = {name: entry.units.get(name, "") for name in settings["variables"]}
        scales = summed_scales(units, total, settings.get("summed", []), parts)[1]
        since = {name: conversion(ensemble.unit_of(name), units[name]) or 1.0 for name in scales}
        limits.append(Limit(f"Total of {total:g}", {name: scales[name] * since[name] for name in scales}, total))
    return limits + [
        Limit(f"{part} within {whole}", {whole: -1.0, part: scale(part, whole)}, 0.0) for part, whole in parts.items()
    ]
