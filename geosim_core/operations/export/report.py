"""A report fit to sign: the resource and its checks, plans and sections, and how each object was made."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.model.grid import BlockModel
from geosim_core.model.waiting import aside
from geosim_core.operations.export.first_page import Reported, first_page
from geosim_core.operations.export.report_plates import SectionSettings, plates
from geosim_core.project.entry import ANALYSIS, Entry
from geosim_core.reporting.document import Block, Text, table_blocks
from geosim_core.reporting.html import write_html
from geosim_core.reporting.legend import MOST_CUTOFFS
from geosim_core.reporting.lineage import inputs_of, with_upstream
from geosim_core.reporting.overview import check_overview
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.overwriting import overwrite_option
from geosim_core.workflow.parameters import REQUIRED, File, Input, Parameters, applies, option, presentation
from geosim_core.workflow.registry import operations
from geosim_core.workflow.standing import why_out_of_date
from geosim_core.workflow.step import step_of

_SETTINGS = ["Parameter", "Key", "Value", "From"]
_IN_APPENDIX = {"Validation": "rows of validation", "Columns": "how its columns were read"}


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


def _chosen(names: list[str], context: Context) -> list[Entry]:
    """The named objects with their analyses, all that those were made from, and the checks of any of them."""
    project, entries = context.project, context.project.entries()
    if not (named := [context.entry(name) for name in names]):
        return entries

    def analyses(subjects: list[Entry]) -> list[Entry]:
        ids = {subject.id for subject in subjects}
        return [
            each for each in entries if each.kind == ANALYSIS and ids & {one.id for one in inputs_of(each, project)}
        ]

    wanted = with_upstream(named + analyses(named), project)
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
    settings["Value"] = settings["Value"].where(
        ~given | (settings["From"] == "given"), settings["Value"] + " (default)"
    )
    settings = settings.drop(columns="From")
    body += table_blocks("Inputs and parameters", settings[given]) if given.any() else []
    appendix += table_blocks(f"{entry.name}: default settings", settings[~given]) if not given.all() else []
    for title, table in findings.tables.items():
        if title in _IN_APPENDIX:
            appendix += table_blocks(f"{entry.name}: {_IN_APPENDIX[title]}", table)
        else:
            body += table_blocks(title, table, len(table)) if title == "Resource table" else table_blocks(title, table)
    overview = check_overview(findings)
    return [*body, *(overview[:1] if overview else ()), *findings.charts], appendix


def _blocks(parameters: ReportParameters, entries: list[Entry], context: Context) -> list[Block]:
    project, stale = context.project, why_out_of_date(context.project)
    reported = [
        Reported(each, project.findings(each), inputs_of(each, project), stale.get(each.id, "")) for each in entries
    ]
    rows = [(each.entry.name, _made_by(each.entry), each.entry.description, len(each.warnings)) for each in reported]
    accounts = [_account(each, context) for each in reported]
    appendix = [block for _, own in accounts for block in own]
    return [
        *first_page(reported, {context.entry(name).id for name in parameters.sources}),
        *plates(entries, parameters.sections, parameters.cutoffs, context),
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
    blocks = aside(lambda: _blocks(parameters, entries, context))
    with replacing(path) as temporary:
        write(parameters.title or context.project.folder.name, blocks, temporary, context.monitor.part(0.4, 1))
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
