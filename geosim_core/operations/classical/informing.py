"""Which samples informed a block, found again from how its model was made."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.methods.classical.kriging import UNBOUNDED
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid, triple
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.variable import Variable
from geosim_core.model.variogram import Structure, VariogramModel
from geosim_core.operations.modelling.by_domain import find_domains
from geosim_core.operations.modelling.method import Estimation, ModellingParameters, Simulation
from geosim_core.operations.variography.settings import SearchSettings
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.inspection import Inspection
from geosim_core.workflow.operation import Context
from geosim_core.workflow.registry import operations

_NEAREST = 16


def _input(project: Project, entry: Entry, key: str) -> Entry | None:
    return project.by_id(entry.inputs.get(str(entry.settings.get(key)), ""))


def _variogram(table: pd.DataFrame) -> VariogramModel:
    """`model_table` undone."""
    first = list(table.columns).index("Total sill") + 1
    rows = table[table["Structure"] != "nugget"]
    structures = [
        Structure(shape, sill, triple(numbers[:3]), triple(numbers[3:]))
        for shape, sill, numbers in zip(
            rows["Structure"], rows["Partial sill"], rows.iloc[:, first : first + 6].to_numpy(float), strict=True
        )
    ]
    return VariogramModel(0.0, tuple(structures))


def _in_domain(
    project: Project, entry: Entry, points: PointSet, grid: Grid, cell: int, realization: int
) -> tuple[str, Samples] | None:
    """The name of a cell's domain, if the model has domains, and the samples that it was modelled from."""
    name, variable, quiet = entry.settings.get("domain"), entry.settings["variable"], Monitor().quiet()
    labels = points.variable(name).as_classes(name) if name else None
    samples = select_samples(
        points, variable, grid, classes=None, domains=labels.values if labels else None, monitor=quiet
    )
    if labels is None:
        return "", samples
    source = _input(project, entry, "domain_model" if entry.settings.get("domain_model") else "grid")
    if not isinstance(model := source and project.load(source), BlockModel | Ensemble):
        return None
    if isinstance(model, Ensemble):
        indices = list(model.realizations)
        model = replace(model, planned=1, realizations={0: model.realizations[indices[realization % len(indices)]]})
    assert samples.rows is not None
    found = find_domains(samples, labels.take(samples.rows), model, str(name), grid, Context(project, quiet))
    code = found.maps[0][cell]
    return next(((each.name, each.samples) for each in found.domains if each.code == code), None)


def with_informing_samples(found: Inspection, project: Project, shown: Entry, realization: int | None) -> Inspection:
    """A block's inspection with the samples behind it. For kriging these are the very ones that its search took."""
    entry: Entry | None = shown
    while entry and not isinstance(operations().get(entry.operation), Simulation | Estimation):
        entry = _input(project, entry, "source")
    if entry is None or "variable" not in entry.settings:
        return found
    points = project.load(source) if (source := _input(project, entry, "samples")) else None
    if not isinstance(points, PointSet):
        return replace(found, table_title="Its samples have since been deleted or replaced.")
    parameters, centre = operations()[entry.operation].parameters.model_validate(entry.settings), found.marks[0]
    assert isinstance(parameters, ModellingParameters)
    model, title = project.load(entry), "Variogram model"
    assert isinstance(model, BlockModel | Ensemble)
    cell = int(model.grid.locate(centre))
    if cell < 0 or (own := _in_domain(project, entry, points, model.grid, cell, realization or 0)) is None:
        return found
    domain, samples = own
    tables = project.findings(entry).tables
    table = tables.get(f"{domain}: {title}" if domain else title)
    settings, unit = getattr(parameters, "search", None), entry.length_unit or "m"
    if table is not None and "Class" not in table and isinstance(settings, SearchSettings):
        exact = entry.operation == "kriging" and entry.id == shown.id
        search = settings.search(_variogram(table), UNBOUNDED if entry.operation == "kriging" else 2.0)
        text = "The samples that informed it" if exact else "The nearest samples in its search, by the variogram"
    else:
        search = Search(Ellipsoid((UNBOUNDED * float(np.linalg.norm(model.grid.extent)),) * 3), _NEAREST)
        text = "The nearest samples, in a straight line: this method weighs them in its own way"
    near = PointSearch(samples.xyz, search, samples.holes).find(centre[None])
    near_rows = near.neighbours[0, : near.counts[0]]
    assert samples.rows is not None
    rows, hole = samples.rows[near_rows], points.hole_variable
    columns = {"Hole": points.variables[hole].take(rows).to_column()} if hole else {"Sample": rows + 1}
    columns[samples.label] = Variable(samples.values[near_rows], samples.classes).to_column()
    columns[f"Away ({unit})"] = np.linalg.norm(samples.xyz[near_rows] - centre, axis=1).round(1)
    text = (
        f"{text}{f', for {domain}' if domain else ''} ({len(rows)})" if len(rows) else "No sample is within its search."
    )
    return replace(
        found, marks=np.vstack([centre, samples.xyz[near_rows]]), table=pd.DataFrame(columns), table_title=text
    )
