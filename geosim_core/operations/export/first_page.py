"""What a signer must see first: the resource, the verdicts, and every warning."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import pandas as pd

from geosim_core import __version__
from geosim_core.model.findings import Findings
from geosim_core.project.entry import Entry, line_of
from geosim_core.project.inherited import Inherited
from geosim_core.reporting.document import Block, Table, Text, table_blocks
from geosim_core.workflow.registry import operations

_RESOURCE_TABLES = ("Resource table", "Grade–tonnage")
_MOST_RESOURCE_ROWS = 24
_MOST_CHECKS_IN_FULL = 2


@dataclass(frozen=True, eq=False)
class Reported:
    """An object with its findings, what it was made from, and why it is out of date, if it is."""

    entry: Entry
    findings: Findings
    inputs: list[Entry]
    stale: str = ""

    @property
    def verdicts(self) -> pd.DataFrame | None:
        table = self.findings.tables.get("Verdicts")
        return table if table is not None and {"Check", "Result"} <= set(table) else None

    @property
    def faults(self) -> list[str]:
        """What is wrong with its standing, rather than with its findings."""
        entry = self.entry
        unfinished = f"Only {entry.finished} of {entry.planned} realizations are finished."
        lost = "An input has since been deleted." * (len(self.inputs) < len(entry.inputs))
        return [
            text
            for text in (self.stale and f"Out of date. {self.stale}", unfinished * (not entry.complete), lost)
            if text
        ]

    @property
    def warnings(self) -> list[str]:
        return [*self.faults, *self._said(warning=True)]

    @property
    def mark(self) -> str:
        """For the heading of its figures."""
        failed = any(isinstance(note, Inherited) and note.failed for note in self.findings.notes)
        return " (OUT OF DATE)" * bool(self.stale) + " (ITS MODEL FAILED A CHECK)" * failed

    def apart_from(self, others: set[str]) -> "Reported":
        """Without the warnings that it inherits from the objects with these ids."""
        notes = [note for note in self.findings.notes if not (isinstance(note, Inherited) and note.origin in others)]
        return replace(self, findings=replace(self.findings, notes=notes))

    @property
    def notes(self) -> list[str]:
        return self._said(warning=False)

    def _said(self, warning: bool) -> list[str]:
        """With each `key` as the form labels it."""
        operation = operations().get(self.entry.operation)
        fields = operation.parameters.model_fields if operation else {}

        def label(found: re.Match[str]) -> str:
            return f"'{fields[found[1]].title}'" if found[1] in fields else found[1]

        return [re.sub(r"`([\w.]+)`", label, str(note)) for note in self.findings.notes if note.warning == warning]


def _resources(reported: list[Reported], named: set[str]) -> list[Block]:
    """The resource tables asked for, or the latest. With none, the grade–tonnage table serves."""
    for title in _RESOURCE_TABLES:
        if having := [each for each in reported if title in each.findings.tables]:
            break
    else:
        return [Text("Resource", "heading"), Text("No resource table or grade–tonnage curve is among these objects.")]
    chosen = [each for each in having if each.entry.id in named] or having[-1:]
    blocks: list[Block] = []
    for each in chosen:
        heading = f"{title}: {each.entry.name}{each.mark}"
        rest = f"The whole is under '{each.entry.name}'."
        blocks += table_blocks(heading, each.findings.tables[title], max(_MOST_RESOURCE_ROWS // len(chosen), 6), rest)
        basis = [f"From {' and '.join(source.name for source in each.inputs)}."] * bool(each.inputs)
        blocks.append(Text(" ".join(basis + each.notes), "caption"))
    if others := [each.entry.name for each in having if each not in chosen]:
        blocks.append(Text(f"Others follow under {', '.join(others)}.", "caption"))
    return blocks


def _verdicts(reported: list[Reported]) -> list[Block]:
    checks = [(each, table) for each in reported if (table := each.verdicts) is not None]
    blocks: list[Block] = []
    if len(checks) <= _MOST_CHECKS_IN_FULL:
        for each, table in checks:
            heading = f"Verdicts: {each.entry.name}" + " (OUT OF DATE)" * bool(each.stale)
            if {"Measure", "Likely cause"} <= set(table):  # what was not checked has a reason in place of a measure
                table = table.assign(
                    Measure=table["Likely cause"].where(table["Result"] == "not checked", table["Measure"])
                )
            blocks += table_blocks(heading, table.drop(columns="Likely cause", errors="ignore"))
        return blocks
    rows = [
        [
            each.entry.name + " (OUT OF DATE)" * bool(each.stale),
            "warning" if (table["Result"] == "warning").any() else "pass",
            *(", ".join(table["Check"][table["Result"] == result]) for result in ("warning", "not checked", "pass")),
        ]
        for each, table in checks
    ]
    return [
        Text("Verdicts", "heading"),
        Table(["Check", "Result", "Failed", "Not checked", "Passed"], rows, [False] * 5),
    ]


def _warnings(reported: list[Reported]) -> list[tuple[str, str]]:
    """Failed checks first. A warning that several objects share is given once."""
    # A check's other inputs, such as simulated rock types for its domains, are not what it judged.
    checks = [each.entry for each in reported if each.verdicts is not None]
    checked = {line_of(check.inputs.get(check.settings.get("source", ""), "")) for check in checks}
    owners: dict[str, list[str]] = {}
    shown = {each.entry.id for each in reported}
    for each in sorted(reported, key=lambda each: each.verdicts is None):
        unchecked = each.entry.planned > 0 and "samples" in each.entry.settings and each.entry.line not in checked
        for text in each.apart_from(shown).warnings + ["Not checked against its samples."] * unchecked:
            owners.setdefault(text, []).append(each.entry.name)
    return [(", ".join(names), text) for text, names in owners.items()]


def first_page(reported: list[Reported], named: set[str]) -> list[Block]:
    warnings = _warnings(reported)
    results = [result for each in reported if each.verdicts is not None for result in each.verdicts["Result"]]
    passed, failed, stale = results.count("pass"), results.count("warning"), sum(bool(each.stale) for each in reported)
    summary = [
        f"Out of date: {stale} of {len(reported)} objects. Update the project before signing." * bool(stale),
        f"Checks passed: {passed} of {passed + failed}." if results else "No check has been run.",
        f"Not checked: {results.count('not checked')}." * ("not checked" in results),
        f"Warnings: {len(warnings) or 'none'}.",
    ]
    blocks: list[Block] = [
        Text(f"Written by GeoSim {__version__} on {datetime.now(UTC):%Y-%m-%d %H:%M} UTC.", "caption"),
        Text(" ".join(filter(None, summary)), "alert" if warnings else "lead"),
    ]
    told: list[Block] = [Text("Warnings", "heading")] * bool(warnings)
    told += [Text(f"{names}: {text}", "warning") for names, text in warnings]
    signature = Text("        ".join(f"{word} {'_' * 24}" for word in ("Name", "Signature", "Date")), "signature")
    return [*blocks, *_resources(reported, named), *_verdicts(reported), *told, signature]
