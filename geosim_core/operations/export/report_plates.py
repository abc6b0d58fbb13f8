"""Which plans and sections a report gets."""

from collections.abc import Sequence
from dataclasses import replace

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import likely_grade
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.document import Block, Text
from geosim_core.reporting.lineage import grade_behind, lineage, with_upstream
from geosim_core.reporting.plates import Subject, model_plates, saved_plate
from geosim_core.reporting.section import Section
from geosim_core.reporting.views import Views, read_views
from geosim_core.workflow.operation import Context
from geosim_core.workflow.parameters import REQUIRED, Location, Parameters, option

# With more models than this, each gets one section.
_FEW_MODELS, _SECTIONS = 2, 3
_MOST_OTHER_GRADES = 5
_STATING = ("resource_table", "grade_tonnage")


class SectionSettings(Parameters):
    through: Location = option(REQUIRED, "Through", "Any point on the section.")
    azimuth: float = option(90.0, "Azimuth", "The direction of its line, from left to right.", unit="°")
    dip: float = option(90.0, "Dip", "90 is upright and 0 is a plan.", unit="°", ge=0, le=90)
    within: float | None = option(
        None, "Within", "Holes this close show. Automatic: about half their spacing.", unit="length", gt=0
    )


def _stated(entry: Entry, entries: list[Entry], project: Project) -> list[str | None]:
    """The variable of each table of tonnes that is of this model, or of what was made from it. The latest is first."""
    tables = [each for each in entries[::-1] if each.operation in _STATING]
    own = [each for each in tables if entry.id in {source.id for source in lineage(each, project)}]
    return [each.settings.get("variable") for each in own]


def _is_model(entry: Entry) -> bool:
    """A simulation, an estimate, or resource classes."""
    estimated = entry.kind == BlockModel.kind and "estimate" in entry.variables
    return entry.finished > 0 or estimated or entry.operation == "classify"


def _grades(entry: Entry, entries: list[Entry], project: Project) -> Sequence[str | None]:
    """What to draw of a model: first what its tonnes were cut on, then whatever was simulated with that."""
    stated = [name for name in _stated(entry, entries, project) if name in entry.variables]
    if entry.planned:
        others = list(entry.variables) if "grid" in entry.settings else []
        return list(dict.fromkeys([*stated, *others] or list(entry.variables)[:1]))[: 1 + _MOST_OTHER_GRADES]
    if _is_model(entry) or "mean" in entry.variables:
        return [grade_behind(entry, project)]
    return [stated[0] if stated else likely_grade(entry.variables)]


def _subject(entry: Entry, grade: str | None, project: Project) -> Subject:
    """Its drillholes are drawn if they have its variable, and otherwise the samples that it was made from."""
    model, upstream = project.load(entry), with_upstream([entry], project)
    assert isinstance(model, BlockModel | Ensemble)
    surfaces = {
        each.name: item
        for each in upstream
        if each.kind == Surface.kind and isinstance(item := project.load(each), Surface)
    }
    subject = Subject(entry, model, None, surfaces, grade)
    sources = [each for each in upstream if each.kind in (Drillholes.kind, PointSet.kind)]
    ranked = sorted(sources, key=lambda each: (subject.variable not in each.variables, each.kind != Drillholes.kind))
    drilled = project.load(ranked[0]) if ranked else None
    return (
        replace(subject, drilled=(ranked[0].name, drilled)) if isinstance(drilled, Drillholes | PointSet) else subject
    )


def plates(
    entries: list[Entry], sections: list[SectionSettings], cutoffs: list[float], context: Context
) -> list[Block]:
    project, monitor = context.project, context.monitor.part(0, 0.4, "Sections")
    try:
        views = read_views(project.folder)
    except InputError as error:
        monitor.warn(str(error))
        views = Views()
    legends, blocks = views.choices(), list[Block]()
    tabled = {one.id for each in entries if each.operation in _STATING for one in list(lineage(each, project))[1:2]}
    models = [each for each in entries if _is_model(each) or (each.id in tabled and each.kind == BlockModel.kind)]
    few = sum("grid" in each.settings for each in models) <= _FEW_MODELS
    for number, entry in enumerate(models):
        for place, grade in enumerate(_grades(entry, entries, project)):
            subject = _subject(entry, grade, project)
            if place == 0:
                if cutoffs:
                    legends[subject.variable] = legends.get(subject.variable, {}) | {"cutoffs": cutoffs}
                proposed = subject.sections(_SECTIONS if few and "grid" in entry.settings else 1)
                usual = proposed[0].within if proposed else max(subject.model.grid.cell_size)
                typed = [Section(one.through, one.azimuth % 360, one.dip, one.within or usual) for one in sections]
                planes = typed or proposed
            for plate in model_plates(subject, planes[:1] if place else planes, legends, plan=place == 0):
                monitor.progress(number / len(models))
                blocks.append(plate)
    # A view of some other model would be taken for this one's.
    ids, saved = {entry.id for entry in entries}, list[Block]()
    for view in views.saved:
        shown = [found for each in view.objects if (found := each.entry(project))]
        if all(entry.id in ids for entry in shown if _is_model(entry)):
            monitor.progress(1)
            try:
                saved += saved_plate(view, project, legends)
            except InputError as error:
                monitor.warn(text := f"The saved view '{view.name}' cannot be drawn any more. {error}")
                saved.append(Text(text, "warning"))
        else:
            monitor.note(f"The saved view '{view.name}' is left out: it shows a model that this report is not about.")
    parts = {"Plans and sections": blocks, "Saved views": saved}
    return [block for title, own in parts.items() if own for block in (Text(title, "part"), *own)]
