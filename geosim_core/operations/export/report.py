"""A report of how objects were made and how they checked out."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from geosim_core import __version__
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.model.findings import Findings
from geosim_core.project.entry import ANALYSIS, Entry
from geosim_core.reporting.document import Block, Text, table_blocks
from geosim_core.reporting.html import write_html
from geosim_core.workflow.operation import Context, Operation
from geosim_core.workflow.parameters import REQUIRED, File, Input, Parameters, applies, option, presentation
from geosim_core.workflow.registry import operations
from geosim_core.workflow.step import step_of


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


def _chosen(names: list[str], context: Context) -> list[Entry]:
    entries, named = context.project.entries(), {context.entry(name).id for name in names}
    if not named:
        return entries
    wanted = named | {entry.id for entry in entries if entry.kind == ANALYSIS and named & set(entry.inputs.values())}
    for entry in reversed(entries):
        if entry.id in wanted:
            wanted |= set(entry.inputs.values())
    return [entry for entry in entries if entry.id in wanted]


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ("; " if value and isinstance(value[0], list | tuple) else ", ").join(map(_shown, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _settings(group: Parameters, given: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str, str, str]]:
    """Label, key, value and where it came from, for every parameter that applies."""
    for name, field in type(group).model_fields.items():
        value, look = getattr(group, name), presentation(field)
        if not applies(field, lambda sibling: getattr(group, sibling)):
            continue
        if isinstance(value, Parameters):
            yield from _settings(value, given.get(name) or {}, f"{prefix}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], Parameters):
            for number, (member, own) in enumerate(zip(value, given.get(name) or [{}] * len(value), strict=True), 1):
                yield from _settings(member, own, f"{prefix}{name}.{number}.")
        else:
            unit = "" if look["unit"] == "length" else look["unit"]
            text = look["blank"] if value is None else f"{_shown(value)} {unit}".strip() if value != [] else ""
            yield field.title or name, prefix + name, text, "given" if name in given else "default"


def _made_by(entry: Entry) -> str:
    return operations()[entry.operation].title if entry.operation in operations() else entry.operation


def _section(entry: Entry, findings: Findings, context: Context) -> list[Block]:
    when = datetime.fromisoformat(entry.created)
    facts = [_made_by(entry), entry.description, f"GeoSim {entry.version}, {when:%Y-%m-%d %H:%M} UTC"]
    blocks: list[Block] = [Text(entry.name, "section"), Text(". ".join(filter(None, facts)) + ".", "caption")]
    if not entry.complete:
        blocks.append(Text(f"Only {entry.finished} of {entry.planned} realizations are finished.", "warning"))
    for name, identifier in entry.inputs.items():
        if context.project.by_id(identifier) is None:
            blocks.append(Text(f"Its input '{name}' has since been deleted or replaced.", "warning"))
    blocks += [
        Text("Warning: " * note.warning + str(note), "warning" if note.warning else "body") for note in findings.notes
    ]
    if entry.operation in operations():
        step = step_of(entry, context.project)
        rows = list(_settings(step.parameters(), step.settings))
    else:
        rows = [(key, key, _shown(value), "given") for key, value in entry.settings.items()]
    if rows:
        blocks += table_blocks(
            "Inputs and parameters", pd.DataFrame(rows, columns=["Parameter", "Key", "Value", "From"])
        )
    for title, table in findings.tables.items():
        blocks += table_blocks(title, table)
    return blocks + findings.charts


def _overview(entries: list[Entry], findings: list[Findings]) -> list[Block]:
    rows = [
        (entry.name, _made_by(entry), entry.description, sum(note.warning for note in own.notes))
        for entry, own in zip(entries, findings, strict=True)
    ]
    blocks: list[Block] = [
        Text(f"Written by GeoSim {__version__} on {datetime.now(UTC):%Y-%m-%d %H:%M} UTC.", "caption")
    ]
    blocks += table_blocks("Contents", pd.DataFrame(rows, columns=["Object", "Made by", "What it is", "Warnings"]))
    for entry, own in zip(entries, findings, strict=True):
        if entry.operation == "check":
            blocks += table_blocks(f"Verdicts: {entry.name}", own.tables["Verdicts"].iloc[:, :4])
    return blocks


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
    findings = [context.project.findings(entry) for entry in entries]
    blocks = _overview(entries, findings)
    for entry, own in zip(entries, findings, strict=True):
        blocks += _section(entry, own, context)
    with replacing(path) as temporary:
        write(parameters.title or context.project.folder.stem, blocks, temporary, context.monitor)
    context.monitor.note(f"Wrote a report of {len(entries)} objects to {path}.")


OPERATIONS = [
    Operation(
        key="report",
        title="Report",
        summary="One HTML or PDF file with the inputs, parameters, seeds, plots, tables and verdicts behind a result.",
        menu="Export",
        section="Export",
        rank=18,
        parameters=ReportParameters,
        run=_report,
        kept=False,
        manual="checking",
    )
]
