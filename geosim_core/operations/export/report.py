"""A report fit to sign: the resource and its checks, plans and sections, and how each object was made."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.operations.export.first_page import Reported, first_page
from geosim_core.project.entry import ANALYSIS, Entry
from geosim_core.project.project import Project
from geosim_core.reporting.document import Block, Text, table_blocks
from geosim_core.reporting.html import write_html
from geosim_core.reporting.legend import MOST_CUTOFFS
from geosim_core.reporting.overview import check_overview
from geosim_core.reporting.plates import Subject, model_plates, saved_plate
from geosim_core.reporting.section import Section
from geosim_core.reporting.views import Views, read_views
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.overwriting import overwrite_option
from geosim_core.workflow.parameters import REQUIRED, File, Input, Location, Parameters, applies, option, presentation
from geosim_core.workflow.registry import operations
from geosim_core.workflow.standing import why_out_of_date
from geosim_core.workflow.step import step_of

_SETTINGS = ["Parameter", "Key", "Value", "From"]
_IN_APPENDIX = {"Validation": "rows of validation", "Columns": "how its columns were read"}
# With more models than this, each gets one section.
_FEW_MODELS, _SECTIONS = 2, 3


class SectionSettings(Parameters):
    through: Location = option(REQUIRED, "Through", "Any point on the section.")
    azimuth: float = option(90.0, "Azimuth", "The direction of its line, from left to right.", unit="°")
    dip: float = option(90.0, "Dip", "90 is upright and 0 is a plan.", unit="°", ge=0, le=90)
    within: float | None = option(
        None, "Within", "Holes this close show. Automatic: about half their spacing.", unit="length", gt=0
    )


class ReportParameters(Parameters):
    sources: list[Annotated[str, Input()]] = option(
        [],
        "Objects",
        "Each is reported with what it was made from and the checks and analyses of it. With none, the whole project.",
    )
    path: Annotated[Path, File("Web page (*.html);;PDF (*.pdf)", write=True)] = option(
        REQUIRED, "File", "End its name with .html or .pdf."
    )
    title: str | None = option(None, "Title", "The report's heading.", blank="the project's name")
    sections: list[SectionSettings] = option(
        [], "Sections", "With none, they follow the best drilled lines.", advanced=True, max_length=26
    )
    cutoffs: list[float] = option(
        [],
        "Legend cut-offs",
        "Colour the modelled grades in bins between these. With none, the legends are those set in the window.",
        advanced=True,
        max_length=MOST_CUTOFFS,
    )
    overwrite_input: bool = overwrite_option()


def _inputs(entry: Entry, project: Project) -> list[Entry]:
    """As they are now."""
    return [found for identifier in entry.inputs.values() if (found := project.latest(identifier))]


def _with_upstream(entries: list[Entry], project: Project) -> list[Entry]:
    """And all that they were made from, the nearest first."""
    found, seen = list(entries), {entry.id for entry in entries}
    for entry in found:
        found += (new := [each for each in _inputs(entry, project) if each.id not in seen])
        seen |= {each.id for each in new}
    return found


def _chosen(names: list[str], context: Context) -> list[Entry]:
    """The named objects with their analyses, all that those were made from, and the checks of any of them."""
    project, entries = context.project, context.project.entries()
    if not (named := [context.entry(name) for name in names]):
        return entries

    def analyses(subjects: list[Entry]) -> list[Entry]:
        ids = {subject.id for subject in subjects}
        return [each for each in entries if each.kind == ANALYSIS and ids & {one.id for one in _inputs(each, project)}]

    wanted = _with_upstream(named + analyses(named), project)
    models = [entry for entry in wanted if entry.planned or (entry.kind == BlockModel.kind and entry.variables)]
    checks = [each for each in analyses(models) if getattr(operations().get(each.operation), "section", "") == "Check"]
    ids = {entry.id for entry in wanted + checks}
    return [entry for entry in entries if entry.id in ids]


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_shown(part)}" for key, part in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ("; " if value and isinstance(value[0], list | tuple) else ", ").join(map(_shown, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _settings(
    group: Parameters, given: dict[str, Any], length_unit: str, prefix: str = ""
) -> Iterator[tuple[str, str, str, str]]:
    """Label, key, value and where it came from, for every parameter that applies."""
    for name, field in type(group).model_fields.items():
        value, look = getattr(group, name), presentation(field)
        if not applies(field, lambda sibling: getattr(group, sibling)):
            continue
        if isinstance(value, Parameters):
            yield from _settings(value, given.get(name) or {}, length_unit, f"{prefix}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], Parameters):
            for number, (member, own) in enumerate(zip(value, given.get(name) or [{}] * len(value), strict=True), 1):
                yield from _settings(member, own, length_unit, f"{prefix}{name}.{number}.")
        else:
            unit = {"length": length_unit, "grade": ""}.get(look["unit"], look["unit"])
            text = look["blank"] if value is None else f"{_shown(value)} {unit}".strip() if _shown(value) else "none"
            yield field.title or name, prefix + name, text, "given" if name in given else "default"


def _made_by(entry: Entry) -> str:
    return operations()[entry.operation].title if entry.operation in operations() else entry.operation


def _account(each: Reported, context: Context) -> tuple[list[Block], list[Block]]:
    """How an object was made and what was found; and for the appendix, its defaults and rows of validation."""
    entry, findings, when = each.entry, each.findings, datetime.fromisoformat(each.entry.created)
    facts = [_made_by(entry), entry.description, f"GeoSim {entry.version}, {when:%Y-%m-%d %H:%M} UTC"]
    body: list[Block] = [Text(entry.name, "section"), Text(". ".join(filter(None, facts)) + ".", "caption")]
    body += [Text(f"Warning: {text}", "warning") for text in each.warnings]
    body += [Text(text) for text in each.notes]
    if entry.operation in operations():
        step = step_of(entry, context.project)
        rows = list(_settings(step.parameters(), step.settings, entry.length_unit))
    else:
        rows = [(key, key, _shown(value), "given") for key, value in entry.settings.items()]
    settings, appendix = pd.DataFrame(rows, columns=_SETTINGS), list[Block]()
    given = (settings["From"] == "given") | (settings["Key"] == "seed")
    body += table_blocks("Inputs and parameters", settings[given]) if given.any() else []
    appendix += table_blocks(f"{entry.name}: default settings", settings[~given]) if not given.all() else []
    for title, table in findings.tables.items():
        if title in _IN_APPENDIX:
            appendix += table_blocks(f"{entry.name}: {_IN_APPENDIX[title]}", table)
        else:
            body += table_blocks(title, table, len(table)) if title == "Resource table" else table_blocks(title, table)
    overview = check_overview(findings)
    return [*body, *(overview[:1] if overview else ()), *findings.charts], appendix


def _is_model(entry: Entry) -> bool:
    """A simulation, an estimate, or resource classes."""
    estimated = entry.kind == BlockModel.kind and "estimate" in entry.variables
    return entry.finished > 0 or estimated or entry.operation == "classify"


def _subject(entry: Entry, project: Project) -> Subject:
    """Its drillholes are drawn if they have its variable, and otherwise the samples that it was made from."""
    model, upstream = project.load(entry), _with_upstream([entry], project)
    assert isinstance(model, BlockModel | Ensemble)
    surfaces = {
        each.name: item
        for each in upstream
        if each.kind == Surface.kind and isinstance(item := project.load(each), Surface)
    }
    subject = Subject(entry, model, None, surfaces)
    sources = [each for each in upstream if each.kind in (Drillholes.kind, PointSet.kind)]
    ranked = sorted(sources, key=lambda each: (subject.variable not in each.variables, each.kind != Drillholes.kind))
    drilled = project.load(ranked[0]) if ranked else None
    return (
        replace(subject, drilled=(ranked[0].name, drilled)) if isinstance(drilled, Drillholes | PointSet) else subject
    )


def _plates(parameters: ReportParameters, entries: list[Entry], context: Context) -> list[Block]:
    project, monitor = context.project, context.monitor.part(0, 0.4, "Sections")
    try:
        views = read_views(project.folder)
    except InputError as error:
        monitor.warn(str(error))
        views = Views()
    legends, blocks = views.choices(), list[Block]()
    models = [each for each in entries if _is_model(each)]
    few = sum("grid" in each.settings for each in models) <= _FEW_MODELS
    for number, entry in enumerate(models):
        subject = _subject(entry, project)
        if parameters.cutoffs:
            legends[subject.variable] = legends.get(subject.variable, {}) | {"cutoffs": parameters.cutoffs}
        proposed = subject.sections(_SECTIONS if few and "grid" in entry.settings else 1)
        usual = proposed[0].within if proposed else max(subject.model.grid.cell_size)
        typed = [Section(one.through, one.azimuth % 360, one.dip, one.within or usual) for one in parameters.sections]
        for plate in model_plates(subject, typed or proposed, legends):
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


def _blocks(parameters: ReportParameters, entries: list[Entry], context: Context) -> list[Block]:
    project, stale = context.project, why_out_of_date(context.project)
    reported = [
        Reported(each, project.findings(each), _inputs(each, project), stale.get(each.id, "")) for each in entries
    ]
    rows = [(each.entry.name, _made_by(each.entry), each.entry.description, len(each.warnings)) for each in reported]
    accounts = [_account(each, context) for each in reported]
    appendix = [block for _, own in accounts for block in own]
    return [
        *first_page(reported, {context.entry(name).id for name in parameters.sources}),
        *_plates(parameters, entries, context),
        Text("How it was made and checked", "part"),
        *table_blocks("Contents", pd.DataFrame(rows, columns=["Object", "Made by", "What it is", "Warnings"])),
        *(block for own, _ in accounts for block in own),
        *([Text("Appendix", "part"), *appendix] if appendix else []),
    ]


def _report(parameters: ReportParameters, context: Context) -> None:
    path, write = parameters.path, write_html
    if path.suffix.lower() == ".pdf":
        # Imported only here, so that it does not slow every start.
        from geosim_core.reporting.pdf import write_pdf

        write = write_pdf
    elif path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report's name must end with .html or .pdf, and '{path.name}' does not.", "path")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}.", "path")
    if not (entries := _chosen(parameters.sources, context)):
        raise InputError("The project has nothing to report yet.", "sources")
    blocks = _blocks(parameters, entries, context)
    with replacing(path) as temporary:
        write(parameters.title or context.project.folder.stem, blocks, temporary, context.monitor.part(0.4, 1))
    context.monitor.note(f"Wrote a report of {len(entries)} objects to {path}.")


OPERATIONS = [
    Operation(
        key="report",
        title="Report",
        summary="One HTML or PDF file to sign: the resource, verdicts and warnings, plans and sections, and how each "
        "object was made.",
        menu="Export",
        section="Export",
        rank=18,
        parameters=ReportParameters,
        run=_report,
        kept=False,
        covers=lambda parameters, context: _chosen(parameters.sources, context),
        manual="report",
    )
]
