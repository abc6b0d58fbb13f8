"""Experimental variograms and variogram maps."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.operations.variography.charts import lag_table, map_chart, variogram_chart
from geosim_core.operations.variography.subjects import Subject, SubjectParameters, subjects
from geosim_core.stats.grid_variograms import binned_offsets, offset_sums
from geosim_core.stats.lags import OMNIDIRECTIONAL, Direction, Lags
from geosim_core.stats.variogram_maps import grid_maps, point_maps
from geosim_core.stats.variograms import (
    ExperimentalVariogram,
    default_lags,
    downhole_variogram,
    experimental_variograms,
    half_extent,
    round_length,
    sample_spacing,
)
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, Parameters, VariableOf, option

_STEEP = 67.5
_USUAL_LAGS = 15


class DirectionSettings(Parameters):
    azimuth: float = option(REQUIRED, "Azimuth", "Clockwise from north.", unit="°")
    dip: float = option(0.0, "Dip", "Negative downward, as in GSLIB.", unit="°", ge=-90, le=90)
    tolerance: float = option(22.5, "Tolerance", "Half the opening, in plan.", unit="°", gt=0, le=90)
    bandwidth: float | None = option(
        None, "Bandwidth", "The farthest a pair may stray sideways.", unit="length", blank="no limit", gt=0
    )
    dip_tolerance: float | None = option(
        None,
        "Dip tolerance",
        "Half the opening in section. With this or a vertical bandwidth, pairs are tested as in GSLIB.",
        unit="°",
        blank="a circular cone",
        advanced=True,
        gt=0,
        le=90,
    )
    vertical_bandwidth: float | None = option(
        None, "Vertical bandwidth", "The same, up and down.", unit="length", blank="no limit", advanced=True, gt=0
    )
    lag: float | None = option(None, "Own lag", "For this direction.", unit="length", advanced=True, gt=0)

    def direction(self) -> Direction:
        cone = self.dip_tolerance is None and self.vertical_bandwidth is None
        tolerances = self.tolerance, self.dip_tolerance or self.tolerance
        return Direction(self.azimuth, self.dip, *tolerances, self.bandwidth, self.vertical_bandwidth, cone)


class VariogramParameters(SubjectParameters):
    cross_with: Annotated[str, VariableOf("samples", "grades")] | None = option(
        None, "Cross with", "A second grade, for a cross variogram. It is transformed alike.", blank="none"
    )
    lag: float | None = option(
        None, "Lag", "The step between points. Automatic: from the spacing and the extent.", unit="length", gt=0
    )
    lags: int | None = option(None, "Number of lags", "Automatic: about 15.", ge=1, le=200)
    lag_tolerance: float | None = option(
        None,
        "Lag tolerance",
        "How far from a lag a pair may lie.",
        unit="length",
        blank="half the lag",
        advanced=True,
        gt=0,
    )
    directions: list[DirectionSettings] = option(
        [], "Directions", "With none: every 45° in plan, and vertical. All directions together are always shown."
    )
    downhole: bool = option(True, "Down the holes", "Add it, where the samples name their holes.", advanced=True)


class MapParameters(SubjectParameters):
    reach: float | None = option(
        None, "Reach", "The longest separation shown. Automatic: half the extent of the data.", unit="length", gt=0
    )
    lags: int | None = option(
        None, "Number of lags", "Pixels from the centre to the edge. Automatic: from the amount of data.", ge=2, le=100
    )


def _usual_directions(subject: Subject) -> list[Direction]:
    extent = np.ptp(subject.samples.xyz, axis=0)
    spread = extent > 1e-6 * extent.max()
    # Level pairs keep to a slab, since grades often change fastest across the layers.
    slab = max(extent[2] / 15, subject.grid.cell_size[2] / 2 if subject.grid else 0.0) or None
    azimuths = [0, 45, 90, 135] if spread[:2].all() else [90] if spread[0] else [0] if spread[1] else []
    level = [Direction(azimuth, vertical_bandwidth=slab, name=f"Azimuth {azimuth}°") for azimuth in azimuths]
    return level + [Direction.along((0, 0, -1), name="Vertical")] * bool(spread[2])


def _lags(parameters: VariogramParameters, subject: Subject, steep: bool, own: float | None) -> Lags:
    xyz, grid = subject.samples.xyz, subject.grid
    height = float(np.ptp(xyz[:, 2]))
    steep = steep and height > 0
    if grid is not None:
        sizes = np.array(grid.cell_size)[np.array(grid.shape) > 1]
        cell, reach = (grid.cell_size[2], 0.6 * height) if steep else (float(sizes.max()), half_extent(xyz))
        separation = cell * max(round(reach / cell / _USUAL_LAGS), 1)
        usual = Lags(separation, max(round(reach / separation), 1))
    elif steep:
        separation = round_length(max(0.6 * height / _USUAL_LAGS, min(sample_spacing(xyz), height / 5)))
        usual = Lags(separation, max(round(0.6 * height / separation), 1))
    else:
        usual = default_lags(xyz)
    given = own or parameters.lag
    count = parameters.lags or (_USUAL_LAGS if given else usual.count)
    lags = Lags(given or usual.separation, count, parameters.lag_tolerance)
    if lags.half_width > 5 * lags.separation:
        raise InputError(
            f"A tolerance of {lags.half_width:g} blurs lags of {lags.separation:g} together.", "lag_tolerance"
        )
    return lags


def _paired(parameters: VariogramParameters, context: Context) -> list[tuple[Subject, np.ndarray | None]]:
    """Each subject, and the values that it is crossed with, NaN where they are missing."""
    found = list(subjects(parameters, context, as_grade=parameters.cross_with is not None))
    if parameters.cross_with is None:
        return [(subject, None) for subject in found]
    source = context.load(parameters.samples, PointSet, BlockModel)
    assert isinstance(source, PointSet | BlockModel)
    if source.variable(parameters.cross_with, "cross_with").codes_as_numbers().classes or any(
        subject.key for subject in found
    ):
        raise InputError("A cross variogram needs two grades, not classes.", "cross_with")
    others = subjects(parameters.model_copy(update={"variable": parameters.cross_with}), context, as_grade=True)
    seconds, pairs = {other.domain: other for other in others}, []
    for first in found:
        if (second := seconds.get(first.domain)) is None:
            raise InputError(f"'{parameters.cross_with}' has too few values in '{first.domain}'.", "cross_with")
        named = replace(first, samples=replace(first.samples, name=f"{first.samples.name} and {second.samples.name}"))
        crossed = second.values
        if isinstance(source, PointSet):
            by_row = np.full(len(source), np.nan)
            by_row[second.samples.rows] = second.samples.values
            crossed = by_row[first.samples.rows]
        pairs.append((named, crossed))
    return pairs


def _variograms(
    parameters: VariogramParameters, subject: Subject, other: np.ndarray | None, monitor: Monitor
) -> list[ExperimentalVariogram]:
    samples = subject.samples
    if len(samples) < 2:
        raise InputError(f"'{parameters.variable}' has a value at one place only, so it has no variogram.", "variable")
    asked = [(one.direction(), one.lag) for one in parameters.directions]
    asked = [(OMNIDIRECTIONAL, None), *(asked or [(direction, None) for direction in _usual_directions(subject)])]
    groups: dict[tuple[bool, float | None], list[Direction]] = {}
    for direction, own in asked:
        groups.setdefault((abs(direction.dip) > _STEEP, own), []).append(direction)
    plans = [(_lags(parameters, subject, *key), directions) for key, directions in groups.items()]
    found: list[ExperimentalVariogram] = []
    if subject.grid is not None and subject.values is not None:
        sums = offset_sums(subject.values, subject.grid, max(lags.reach for lags, _ in plans), other, monitor)
        return [one for plan in plans for one in binned_offsets(sums, subject.grid, *plan, monitor.part(1, 1))]
    for number, (lags, directions) in enumerate(plans):
        part = monitor.part(number / len(plans), (number + 1) / len(plans))
        found += experimental_variograms(samples.xyz, samples.values, lags, directions, other=other, monitor=part)
    if parameters.downhole and samples.holes is not None:
        try:
            end = monitor.part(1, 1)
            found.append(downhole_variogram(samples.xyz, samples.values, samples.holes, other=other, monitor=end))
        except InputError as error:
            monitor.note(str(error))
    return found


def show_variograms(parameters: VariogramParameters, context: Context) -> None:
    pairs = _paired(parameters, context)
    for number, (subject, other) in enumerate(pairs):
        monitor = context.monitor.part(number / len(pairs), (number + 1) / len(pairs))
        variograms = _variograms(parameters, subject, other, monitor)
        if not any(one.pairs.any() for one in variograms):
            raise InputError(f"No two samples lie within {variograms[0].lags.reach:g}. Use longer lags.", "lag")
        values = subject.samples.values if subject.values is None else subject.values
        both = np.array([values, values if other is None else other])
        level = float(np.cov(both[:, np.isfinite(both).all(axis=0)], ddof=0)[0, 1])
        title = f"{'Variograms' if other is None else 'Cross variograms'} of {subject.samples.name}"
        context.show(variogram_chart(title, variograms, level, other is not None))
        context.tabulate(title, lag_table(variograms))
        for one in variograms:
            if not one.reliable.any():
                monitor.warn(f"{one.direction.label}: too few pairs at every lag. Widen the tolerances or the lags.")


def show_maps(parameters: MapParameters, context: Context) -> None:
    found = list(subjects(parameters, context))
    for number, subject in enumerate(found):
        monitor, samples = context.monitor.part(number / len(found), (number + 1) / len(found)), subject.samples
        if (np.ptp(samples.xyz, axis=0) > 1e-6 * np.ptp(samples.xyz, axis=0).max()).sum() < 2:
            raise InputError("The data lie along one line, so they have a variogram but no map.", "samples")
        reach = parameters.reach or half_extent(samples.xyz)
        if subject.grid is not None and subject.values is not None:
            maps = grid_maps(subject.values, subject.grid, reach, parameters.lags or 40, monitor)
        else:
            count = parameters.lags or int(np.clip(np.sqrt(len(samples)) / 3, 5, 14))
            maps = point_maps(samples.xyz, samples.values, reach, count, monitor)
        context.show(map_chart(f"Variogram map of {samples.name}", maps, float(samples.values.var())))


OPERATIONS = [
    Operation(
        key="variogram",
        title="Experimental variograms",
        summary="How fast values change with distance: by direction, down the holes, for indicators or two grades.",
        menu="Analyse",
        section="Variograms",
        rank=20,
        parameters=VariogramParameters,
        run=show_variograms,
        manual="classical",
    ),
    Operation(
        key="variogram_map",
        title="Variogram map",
        summary="The variogram in every direction at once, in plan and in section, to find the anisotropy.",
        menu="Analyse",
        section="Variograms",
        rank=21,
        parameters=MapParameters,
        run=show_maps,
        manual="classical",
    ),
]
