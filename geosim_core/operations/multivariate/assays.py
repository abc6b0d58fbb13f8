"""Several variables of the same samples, and the constraints between them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from geosim_core.methods.multivariate.constraints import ROUNDING, Constraints, summed_scales
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.units import conversion
from geosim_core.model.variable import Variable, unknown_name

# Assays overshoot a total by their own error. Beyond this share it is a wrong total, unit or column.
_MOST_EXCESS = 0.03
_CLOSED_WITHIN = 1e-3
_MOST_PARTS_OVER = 0.25
_MOST_NAMED = 5
# Of a sample's largest grade. Smaller ones keep their assays when it is scaled, and so their detection limits.
_MAJOR = 0.1


@dataclass(frozen=True, eq=False)
class Assays:
    """`values` (samples, variables), NaN where missing. Every one of the `samples` has at least one."""

    points: PointSet
    names: list[str]
    samples: Samples
    values: np.ndarray

    @property
    def units(self) -> list[str]:
        return [self.points.unit_of(name) for name in self.names]

    def at(self, samples: Samples) -> np.ndarray:
        """The values of some of the samples."""
        assert self.samples.rows is not None and samples.rows is not None
        return self.values[np.searchsorted(self.samples.rows, samples.rows)]

    def named(self, which: np.ndarray) -> str:
        """The first few of these samples, as a user can find them."""
        assert self.samples.rows is not None
        holes = self.points.variables.get(self.points.hole_variable or "")
        parts = []
        for at in np.flatnonzero(which)[:_MOST_NAMED]:
            row, place = self.samples.rows[at], "{:.10g}, {:.10g}, {:.10g}".format(*self.samples.xyz[at].round(2))
            hole = (
                f" in hole {holes.classes.names[holes.values[row]]}"
                if holes and holes.classes and holes.known[row]
                else ""
            )
            parts.append(f"sample {row + 1}{hole} at {place}")
        more = int(which.sum()) - len(parts)
        return "; ".join(parts) + (f"; and {more:,} more" if more else "")


def select_assays(
    points: PointSet, names: list[str], grid: Grid, domains: np.ndarray | None, monitor: Monitor
) -> Assays:
    """Samples at one place become one, with the mean of each variable that any of them has."""
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"'{repeated[0]}' is named twice.", "variables")
    for name in names:
        points.variable(name, "variables")
    try:
        alone = [select_samples(points, name, grid, domains=domains, monitor=monitor.quiet()) for name in names]
    except InputError as error:
        raise InputError(str(error), "variables" if error.field == "variable" else error.field) from None
    # Its values, the first variable's where there are any, tell a thin domain which other is most alike.
    first = np.where(np.any([points.variables[name].known for name in names], axis=0), alone[0].values.mean(), np.nan)
    assert alone[0].rows is not None
    first[alone[0].rows] = alone[0].values
    label = " or ".join(names)
    samples = select_samples(
        points.with_variables({label: Variable(first)}), label, grid, domains=domains, monitor=monitor
    )

    def places(own: Samples) -> np.ndarray:
        return own.xyz if domains is None else np.column_stack([own.xyz, domains[own.rows]])

    tree, values = KDTree(places(samples)), np.full((len(samples), len(names)), np.nan)
    for column, own in enumerate(alone):
        values[tree.query(places(own))[1], column] = own.values
    return Assays(points, names, samples, values)


def constrained(
    assays: Assays, total: float | None, summed: list[str], parts: dict[str, str], monitor: Monitor
) -> tuple[Assays, Constraints]:
    """The constraints by column, and the assays with their small breaches of them mended."""
    names, units, values = assays.names, assays.units, assays.values.copy()
    for key, given in (("summed", summed), ("parts", [*parts, *parts.values()])):
        for name in given:
            if name not in names:
                raise unknown_name("simulated variable", name, names, key)
    for part, whole in parts.items():
        if whole in parts or part in summed:
            raise InputError(
                f"'{part}' is part of '{whole}'. A part has no parts, and adds nothing to a total.", "parts"
            )

    def scale(column: int, into: int) -> float:
        return conversion(units[column], units[into]) or 1.0

    wholes = {names.index(part): names.index(whole) for part, whole in parts.items()}
    adding = {}
    if total is not None:
        unit, scales = summed_scales(dict(zip(names, units, strict=True)), total, summed, parts)
        monitor.note(f"{' + '.join(scales)} is kept within {f'{total:g} {unit}'.strip()}.")
        adding = {names.index(name): each for name, each in scales.items()}
    constraints = Constraints(total, adding, {p: (w, scale(p, w)) for p, w in wholes.items()})
    for column in {*constraints.summed, *wholes, *wholes.values()}:
        if (negative := values[:, column] < 0).any():
            raise InputError(
                f"'{names[column]}' is below zero, so it is no share of anything: {assays.named(negative)}.",
                "variables",
            )
    if total is not None:
        constraints = _within_total(assays, values, constraints, monitor)
    for column, (whole_column, factor) in constraints.parts.items():
        most = values[:, whole_column] / factor
        over = values[:, column] > most * (1 + ROUNDING)
        text = f"'{names[column]}' is above '{names[whole_column]}' in {assays.named(over)}."
        if over.sum() > _MOST_PARTS_OVER * np.isfinite(values[:, column] + most).sum():
            raise InputError(f"{text} Check which is the part, and their units.", "parts")
        if over.any():
            monitor.warn(f"{text} It was lowered to the whole.")
        values[:, column] = np.where(values[:, column] > most, most, values[:, column])
    return replace(assays, values=values), constraints


def _within_total(assays: Assays, values: np.ndarray, constraints: Constraints, monitor: Monitor) -> Constraints:
    total, columns = constraints.total, list(constraints.summed)
    assert total is not None
    what, shares = " + ".join(assays.names[at] for at in sorted(columns)), constraints.sums(values) / total
    if (far := shares > 1 + _MOST_EXCESS).any():
        raise InputError(
            f"{what} reaches {figures(shares.max() * total, 4)}, and the total is {total:g}: {assays.named(far)}. "
            "Correct or filter out those samples, or check the total and the units.",
            "total",
        )
    complete = np.isfinite(values[:, columns]).all(axis=1)
    closed = bool(complete.any() and (np.abs(shares[complete] - 1) < _CLOSED_WITHIN).all())
    if not closed and (over := shares > 1 + ROUNDING).any():
        monitor.warn(f"{what} is a little over {total:g}, and was scaled down to it: {assays.named(over)}.")
    amounts = values[:, columns] * np.array(list(constraints.summed.values())) / total
    # Where assay errors alone can fill the total, a missing trace still needs its room.
    traces = np.nanquantile(amounts, 0.95, axis=0)
    most = 1 - np.isnan(amounts) @ np.where(traces < shares.max() - 1, traces, 0)
    excess = np.where(closed & complete, shares - 1, np.maximum(shares - most, 0))
    major = (amounts := np.nan_to_num(amounts)) >= _MAJOR * amounts.max(axis=1, keepdims=True)
    values[:, columns] *= 1 - major * (excess / np.maximum((amounts * major).sum(axis=1), 1e-300))[:, None]
    return replace(constraints, closed=closed)
