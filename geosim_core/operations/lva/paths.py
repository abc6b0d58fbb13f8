"""Paths and distances through an anisotropy field."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from geosim_core.methods.lva.graph import BYTES_PER_NODE
from geosim_core.methods.lva.paths import LvaPath, distance_grid, shortest_path, shortest_paths, with_ratio
from geosim_core.methods.lva.sections import Section, paths_panel
from geosim_core.methods.lva.spaces import LvaSearch, check_cover, space_of
from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.lines import Lines, Polyline
from geosim_core.model.lva_field import LvaField
from geosim_core.model.points import PointSet
from geosim_core.model.samples import select_samples
from geosim_core.model.variable import Variable
from geosim_core.workflow.operation import Context, Cost, Operation
from geosim_core.workflow.parameters import REQUIRED, Input, Location, Parameters, VariableOf, option

_XYZ = ("x", "y", "z")
# Share of a cell by which a click on the field's outer face may miss it.
_NEAR_FACE = 0.01
_SPARE_NEIGHBOURS = 4
_STRAIGHT, _OPTIMIZED = "Straight distance", "Optimized distance"


class _OnField(Parameters):
    field: Annotated[str, Input(LvaField)] = option(REQUIRED, "Field", "The anisotropy field that paths run through.")


class _FromPoint(_OnField):
    start: Location = option(REQUIRED, "Start", "A point or a sample inside the field.", unit="length", parts=_XYZ)


class PathParameters(_FromPoint):
    end: Location = option(REQUIRED, "End", "A second point or sample.", unit="length", parts=_XYZ)


class SweepParameters(PathParameters):
    ratios: list[Annotated[float, Field(ge=1, le=10_000)]] = option(
        [1, 1.33, 2, 4, 5, 10, 20, 1000],
        "Anisotropy ratios",
        "The longest range over the shortest: 10 is 10:1. The field keeps its directions, and its strongest "
        "anisotropy is set to each of these in turn.",
        min_length=1,
        max_length=13,
    )


class DistanceParameters(_FromPoint):
    grid: Annotated[str, Input(BlockModel)] | None = option(
        None, "Grid", "The cells to give a distance.", blank="the field's own"
    )


class NeighbourParameters(_OnField):
    samples: Annotated[str, Input(PointSet)] = option(REQUIRED, "Samples", "The samples or composites to krige from.")
    variable: Annotated[str, VariableOf("samples", "grades")] = option(
        REQUIRED, "Variable", "Samples with no value of it are passed over."
    )
    cell: Location = option(REQUIRED, "Cell", "Any point in the cell to be estimated.", unit="length", parts=_XYZ)
    grid: Annotated[str, Input(BlockModel)] | None = option(
        None, "Grid", "The grid that the cell belongs to.", blank="the field's own", advanced=True
    )
    neighbours: int = option(24, "Neighbours", "How many of the nearest samples to draw paths to.", ge=1, le=100)


def _inside(field: LvaField, point: Location, key: str, context: Context) -> np.ndarray:
    """The point, which must lie in the field. One above or below a flat field is moved into it."""
    grid = field.grid
    local = grid.to_local(np.array(point))
    beyond = np.abs(local - np.clip(local, 0, grid.extent)) > _NEAR_FACE * np.array(grid.cell_size)
    if (beyond & (np.array(grid.shape) > 1)).any():
        spans = ", ".join(f"{a:.10g} to {b:.10g}" for a, b in zip(grid.corner, grid.to_world(grid.extent), strict=True))
        where = ", ".join(f"{each:.10g}" for each in point)
        raise InputError(f"The point {where} is outside the field, whose corners span {spans}.", key)
    if not beyond.any():
        return np.array(point)
    context.monitor.note(f"The {key} is off the field's only layer, and was moved to the middle of it.")
    return grid.to_world(np.where(beyond, grid.extent / 2, local))


def _ends(parameters: PathParameters, context: Context) -> tuple[LvaField, np.ndarray, np.ndarray]:
    field = context.load(parameters.field, LvaField)
    return field, _inside(field, parameters.start, "start", context), _inside(field, parameters.end, "end", context)


def _line(name: str, path: LvaPath) -> Polyline:
    return Polyline(name, path.vertices, {"distance": Variable(path.distances)})


def _straight(name: str, path: LvaPath) -> Polyline:
    return Polyline(name, path.vertices[[0, -1]], {"distance": Variable(np.array([0, path.straight_length]))}, True)


def _measures(paths: list[LvaPath]) -> dict[str, list[float]]:
    return {
        _STRAIGHT: [path.straight_length for path in paths],
        _OPTIMIZED: [path.length for path in paths],
        "Saving, %": [100 * (1 - path.length / path.straight_length) if path.length else 0.0 for path in paths],
        "Control points": [len(path.vertices) - 2 for path in paths],
    }


def find_path(parameters: PathParameters, context: Context) -> Lines:
    field, start, end = _ends(parameters, context)
    path = shortest_path(field, start, end, context.monitor)
    context.monitor.note(
        f"The ends are {np.linalg.norm(end - start):,.1f} {context.length_unit} apart. A step across the grain counts "
        f"for more than one along it, so the straight line counts as {path.straight_length:.6g}, and the optimized "
        f"path, with {len(path.vertices) - 2} control points, as {path.length:.6g}: their anisotropic distances."
    )
    context.tabulate(
        "Distances", pd.DataFrame({"Ordinary distance": [np.linalg.norm(end - start)]} | _measures([path]))
    )
    context.tabulate("Control points", pd.DataFrame(np.c_[path.vertices, path.distances], columns=[*_XYZ, "distance"]))
    caption = "The optimized path, with its control points, is the way of least anisotropic length between the ends."
    context.show(Chart("Shortest path", [paths_panel(field, [("Optimized path", path)])], caption))
    return Lines([_line("Optimized path", path), _straight("Straight line", path)])


def sweep_ratios(parameters: SweepParameters, context: Context) -> Lines:
    field, start, end = _ends(parameters, context)
    ratios = sorted(set(parameters.ratios))
    paths: list[LvaPath] = []
    for turn, ratio in enumerate(ratios):
        monitor = context.monitor.part(turn / len(ratios), (turn + 1) / len(ratios))
        paths += shortest_paths(with_ratio(field, ratio), start, end[None], monitor, paths[-1:])
    names, measures = [f"{ratio:g}:1" for ratio in ratios], _measures(paths)
    context.tabulate("Distances", pd.DataFrame({"Anisotropy": names} | measures))
    curves = [
        Series("marked", np.array(ratios), np.array(measures[label]), label, colour)
        for label, colour in ((_STRAIGHT, "#444444"), (_OPTIMIZED, "#b2182b"))
    ]
    scale: Literal["linear", "log"] = "log" if paths[0].length else "linear"
    lengths = Panel("", "Anisotropy ratio", "Anisotropic distance", curves, x_scale="log", y_scale=scale)
    caption = "The stronger the anisotropy, the further the path strays from the straight line, and the more it saves."
    context.show(
        Chart("Paths by anisotropy ratio", [paths_panel(field, list(zip(names, paths, strict=True)))], caption),
        Chart("Distances by anisotropy ratio", [lengths]),
    )
    return Lines([_line(f"Ratio {ratio:g}", path) for ratio, path in zip(ratios, paths, strict=True)])


def paths_to_neighbours(parameters: NeighbourParameters, context: Context) -> Lines:
    field, monitor = context.load(parameters.field, LvaField), context.monitor
    grid = context.load(parameters.grid, BlockModel).grid if parameters.grid else field.grid
    samples = select_samples(context.load(parameters.samples, PointSet), parameters.variable, grid, monitor=monitor)
    indices = grid.lattice_indices(_inside(field, parameters.cell, "cell", context))
    centre = grid.to_world((np.where(np.array(grid.shape) == 1, 0, indices) + 0.5) * grid.cell_size)
    space = space_of(field, field.grid, LvaSearch(), len(samples), monitor.part(0, 0.05))
    everyone = np.arange(len(samples))[None]
    rough = space.apart(np.vstack([samples.xyz, centre]), np.array([len(samples)]), everyone, monitor.part(0.05, 0.2))
    rows = np.argsort(rough[0])[: parameters.neighbours + _SPARE_NEIGHBOURS]
    paths = shortest_paths(field, centre, samples.xyz[rows], monitor.part(0.2, 1))
    kept = np.argsort([path.length for path in paths])[: parameters.neighbours]
    rows, paths = rows[kept], [paths[each] for each in kept]
    table = pd.DataFrame({"Rank": np.arange(len(rows)) + 1} | dict(zip(_XYZ, samples.xyz[rows].T, strict=True)))
    context.tabulate("Neighbours", table.assign(Value=samples.values[rows], **_measures(paths)))
    panel = paths_panel(field, [("Path to a neighbour", path) for path in paths], straight=False)
    context.show(Chart("Paths to the kriging neighbours", [panel], "The samples nearest to the cell by path distance."))
    return Lines([_line(f"Neighbour {rank}", path) for rank, path in enumerate(paths, 1)])


def distance_from_point(parameters: DistanceParameters, context: Context) -> BlockModel:
    field = context.load(parameters.field, LvaField)
    grid = context.load(parameters.grid, BlockModel).grid if parameters.grid else field.grid
    start = _inside(field, parameters.start, "start", context)
    check_cover(field, grid, start[None], context.monitor.part(0, 0.02))
    distances = distance_grid(field, start, grid, context.monitor.part(0.02, 1))
    section = Section.through(grid, start[None], Section.telling(field).axis)
    x, y = section.project(start[None])
    panel = section.panel(
        [Series("points", x, y, "Start", "#e4572e")], section.image(distances, "Anisotropic distance")
    )
    context.show(Chart("Distance from a point", [panel], "Surfaces of equal distance are the shape of the search."))
    return BlockModel(grid, {"distance": Variable(distances)})


def _distance_cost(parameters: DistanceParameters, context: Context) -> Cost:
    cells = (
        context.load(parameters.grid, BlockModel) if parameters.grid else context.load(parameters.field, LvaField)
    ).grid.cell_count
    nodes = min(cells, 1_300_000)
    return Cost(8e-6 * nodes + 1e-6 * cells, 1.5 * BYTES_PER_NODE * nodes + 24 * cells, 8 * cells)


OPERATIONS = [
    Operation(
        key="lva_path",
        title="Shortest path",
        summary="Click two points or samples to see the straight and the optimized path through an anisotropy field.",
        menu="Analyse",
        section="Paths",
        rank=40,
        parameters=PathParameters,
        run=find_path,
        instant=True,
        manual="lva",
    ),
    Operation(
        key="lva_neighbours",
        title="Paths to kriging neighbours",
        summary="Click a cell to see the samples that are nearest to it through the field, and the paths to them.",
        menu="Analyse",
        section="Paths",
        rank=41,
        parameters=NeighbourParameters,
        run=paths_to_neighbours,
        instant=True,
        manual="lva",
    ),
    Operation(
        key="lva_distance",
        title="Distance from a point",
        summary="The anisotropic distance from one point to every cell. Its isosurfaces show the shape of the search.",
        menu="Analyse",
        section="Paths",
        rank=42,
        parameters=DistanceParameters,
        run=distance_from_point,
        instant=True,
        cost=_distance_cost,
        manual="lva",
    ),
    Operation(
        key="lva_sweep",
        title="Paths by anisotropy ratio",
        summary="How the path between two points, and its length, change as the field's anisotropy grows.",
        menu="Analyse",
        section="Paths",
        rank=43,
        parameters=SweepParameters,
        run=sweep_ratios,
        instant=True,
        manual="lva",
    ),
]
