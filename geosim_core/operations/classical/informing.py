"""Which samples informed a block, found again from how its model was made."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from geosim_core.engine.kriging import first_pass
from geosim_core.engine.neighbourhood import Search
from geosim_core.engine.point_search import PointSearch
from geosim_core.methods.classical.kriging import UNBOUNDED
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.points import PointSet
from geosim_core.model.samples import Samples, select_samples
from geosim_core.model.variable import Variable
from geosim_core.model.variogram import WHOLE_VARIABLE, reducing_matrix
from geosim_core.operations.classical.kriging import KrigingParameters
from geosim_core.operations.classical.yardsticks import NearestParameters, yardstick_search
from geosim_core.operations.data.flattening import FlatteningSettings
from geosim_core.operations.modelling.by_domain import find_domains
from geosim_core.operations.variography.charts import models_in_table
from geosim_core.operations.variography.settings import SearchSettings
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.inspection import Inspection
from geosim_core.reporting.lineage import grade_behind, is_modelled, lineage
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import Parameters
from geosim_core.workflow.registry import operations

_NEAREST = 16


def _replaced(project: Project, entry: Entry) -> bool:
    """Whether its source has been made again since."""
    source = entry.inputs.get(str(entry.settings.get("source")))
    return source is not None and project.by_id(source) is None


def _in_domain(
    context: Context, entry: Entry, points: PointSet, variable: str, grid: Grid, cell: int, realization: int
) -> tuple[str, Samples] | None:
    """The name of a cell's domain, if the model has domains, and the samples that it was modelled from."""
    name = entry.settings.get("domain")
    labels = points.variable(name).as_classes(name) if name else None
    samples = select_samples(
        points, variable, grid, classes=None, domains=labels.values if labels else None, monitor=context.monitor
    )
    if labels is None:
        return "", samples
    model = context.load(entry.settings.get("domain_model") or entry.settings["grid"], BlockModel, Ensemble)
    assert isinstance(model, BlockModel | Ensemble)
    if isinstance(model, Ensemble):
        indices = list(model.realizations)
        model = replace(model, planned=1, realizations={0: model.realizations[indices[realization % len(indices)]]})
    assert samples.rows is not None
    found = find_domains(samples, labels.take(samples.rows), model, str(name), grid, context)
    code = found.maps[0][cell]
    return next(((each.name, each.samples) for each in found.domains if each.code == code), None)


def _search(entry: Entry, parameters: Parameters, samples: Samples, domain: str, context: Context) -> Search | None:
    """The method's own, if it searches by an ellipsoid."""
    if isinstance(parameters, NearestParameters):
        return yardstick_search(parameters, samples, context)
    table = context.project.findings(entry).tables.get(f"{domain}: Variogram model" if domain else "Variogram model")
    settings = getattr(parameters, "search", None)
    model = None if table is None else models_in_table(table).get(WHOLE_VARIABLE)
    if model is None or not isinstance(settings, SearchSettings):
        return None
    if isinstance(parameters, KrigingParameters):
        return settings.search(model, 1.0 if parameters.passes else UNBOUNDED)
    return settings.search(model, 2.0)


def _found_by(search: Search, passes: list[float], samples: Samples, place: np.ndarray) -> np.ndarray:
    near = PointSearch(samples.xyz, search.widened(max(passes, default=1.0)), samples.holes).find(place)
    counts = near.counts
    if passes:
        distances = np.linalg.norm(near.separations @ reducing_matrix(search.ellipsoid, 3).T, axis=2)
        counts = first_pass(distances, counts, np.array(passes), search.least)[0]
    return near.neighbours[0, : counts[0]]


def with_informing_samples(
    found: Inspection, project: Project, shown: Entry, realization: int | None, variable: str | None = None
) -> Inspection:
    """A block's inspection with the samples behind it. For an estimate these are the very ones that its search took."""
    entry = next(filter(is_modelled, lineage(shown, project)), None)
    if entry is None or not isinstance(model := project.load(entry), BlockModel | Ensemble):
        return found
    if entry.operation not in operations() or not isinstance(
        parameters := operations()[entry.operation].parameters.model_validate(entry.settings), FlatteningSettings
    ):
        return found
    if isinstance(model, Ensemble) and not model.conditional:
        return replace(found, table_title="It was simulated without honouring the samples.")
    inputs = {name: made for name, identifier in entry.inputs.items() if (made := project.by_id(identifier))}
    if len(inputs) < len(entry.inputs) or any(map(partial(_replaced, project), lineage(shown, project))):
        return replace(found, table_title="What it was made from has since been deleted or replaced.")
    context, centre = Context(project, Monitor().quiet(), inputs=inputs), found.marks[:1]
    points, names = context.load(entry.settings["samples"], PointSet), entry.settings.get("variables", [])
    variable = variable or grade_behind(shown, project)
    variable = str(entry.settings.get("variable") or (variable if variable in names else names[0]))
    cell = int(model.grid.locate(centre[0]))
    if cell < 0 or (own := _in_domain(context, entry, points, variable, model.grid, cell, realization or 0)) is None:
        return found
    domain, samples = own
    searched, place = samples, centre
    if flattening := parameters.flattening(context):
        searched, place = replace(samples, xyz=flattening.apply(samples.xyz)[0]), flattening.apply(centre)[0]
    if (search := _search(entry, parameters, samples, domain, context)) is None:
        search = Search(Ellipsoid((UNBOUNDED * float(np.linalg.norm(model.grid.extent)),) * 3), _NEAREST)
        text = "The nearest samples, which this method weighs in its own way"
    elif isinstance(model, BlockModel) and entry.id == shown.id and not flattening:
        text = "The samples that informed it"
    else:
        text = "The nearest samples in its search"
    text += ", once flattened" * bool(flattening) + f", in domain '{domain}'" * bool(domain)
    passes = parameters.passes if isinstance(parameters, KrigingParameters) else []
    near = _found_by(search, passes, searched, place)
    assert samples.rows is not None
    rows, hole = samples.rows[near], points.hole_variable
    columns = {"Hole": points.variables[hole].take(rows).to_column()} if hole else {"Sample": rows + 1}
    columns[samples.label] = Variable(samples.values[near], samples.classes).to_column()
    columns[f"Away ({entry.length_unit or 'm'})"] = np.linalg.norm(samples.xyz[near] - centre, axis=1).round(1)
    text = f"{text} ({len(rows)})" if len(rows) else "Too few samples are within its search."
    return replace(found, marks=np.vstack([centre, samples.xyz[near]]), table=pd.DataFrame(columns), table_title=text)
