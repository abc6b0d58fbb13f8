"""What is out of date, and an object's earlier versions."""

from functools import partial

from PySide6.QtWidgets import QWidget

from geosim_app.widgets import STRETCH, Folded, button, clear, column, confirm, holding, label, row, tip, tool_button
from geosim_app.window.updates import Updates
from geosim_app.workspace import Workspace
from geosim_core.project.entry import Entry

_SYMBOLS = {"Edit…": "pencil-outline", "Reload": "file-refresh-outline"}
_HINTS = {
    "Update…": "Run it again, after whatever it rests on that is out of date.",
    "Edit…": "Change its step and run it in place. What is made from it is then marked out of date.",
    "Reload": "Read its source file again.",
}


class OutOfDateBar(QWidget):
    """Above the tree, while anything is out of date."""

    def __init__(self, workspace: Workspace, updates: Updates) -> None:
        super().__init__()
        self._workspace, self._updates = workspace, updates
        self.text, self.button = label(role="warning"), button("Update all…", updates.offer)
        self.setLayout(row(self.text, self.button, spacing=4))
        self.layout().setStretch(0, 1)  # type: ignore[union-attr]
        workspace.marked.connect(self._follow)
        workspace.jobs.added.connect(self._follow)
        self.hide()

    def _follow(self) -> None:
        count = sum(bool(each.reason) for each in self._workspace.standings.values())
        self.text.setText(f"{count} out of date")
        self.button.setEnabled(not self._updates.running and not self._workspace.project.read_only)
        self.setVisible(bool(count))


class _Following(QWidget):
    """Built anew whenever the project or its jobs change."""

    def __init__(self, entry: Entry, workspace: Workspace, updates: Updates) -> None:
        super().__init__()
        self._entry, self._workspace, self._updates = entry, workspace, updates
        self._shown: object = None
        self.setLayout(column())
        for signal in (workspace.changed, workspace.marked, workspace.jobs.finished, workspace.jobs.ticked):
            signal.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        if entry := self._workspace.project.by_id(self._entry.id):
            idle = not (self._workspace.is_being_made(entry) or self._workspace.project.read_only)
            state = self._workspace.standing(entry), self._workspace.project.versions(entry), idle
            if state != self._shown:
                self._entry, self._shown = entry, state
                clear(layout := self.layout() or column())
                for widget in self._build(entry, idle):
                    layout.addWidget(widget)

    def _build(self, entry: Entry, idle: bool) -> list[QWidget]:
        raise NotImplementedError


class Freshness(_Following):
    """Why the object is out of date, with Update, Edit and Reload."""

    def _build(self, entry: Entry, idle: bool) -> list[QWidget]:
        standing, parts = self._workspace.standing(entry), list[QWidget]()
        if standing.reason:
            parts.append(label(f"Out of date. {standing.reason} {standing.obstacle}".strip(), "warning"))
        elif standing.obstacle and (entry.inputs or entry.settings):
            parts.append(label(standing.obstacle, "muted"))
        buttons = []
        for text, act in self._updates.commands(entry).items():
            buttons.append(button(text, act, "link" if text in _SYMBOLS else "primary", _SYMBOLS.get(text, "")))
            buttons[-1].setToolTip(tip(_HINTS[text]))
            buttons[-1].setEnabled(idle)
        return [*parts, holding(row(*buttons, STRETCH))] if buttons else parts


class Versions(_Following):
    def _build(self, entry: Entry, idle: bool) -> list[QWidget]:
        line, rows = self._workspace.project.versions(entry), column(spacing=2)
        versions = [] if entry.is_output else [*filter(None, [line.pending]), *line.earlier]
        for version in versions:
            count = f"{version.finished} of {version.planned}" if not version.complete else str(version.finished)
            what = f"{count} realization{'s' * (version.planned != 1)}" if version.planned else version.description
            when = f"{version.when}{' (unfinished)' if version.draft else ''}"
            rows.addWidget(label(", ".join(filter(None, [when, what, *_differences(version, entry)])), "muted"))
            back = button("Bring back", partial(self._workspace.bring_back, version), "link", "backup-restore")
            text = f"'{entry.name}' as it was on {version.when}, and as it is now."
            compare = button("Compare", partial(self._updates.compare, [(version, entry)], text), "link", "compare")
            discard = tool_button("delete-outline", "Discard this version", partial(self._discard, version))
            back.setEnabled(idle)
            discard.setEnabled(idle)
            rows.addLayout(row(*(() if version.draft else (back, compare)), STRETCH, discard))
        return [Folded(f"Other versions ({len(versions)})", holding(rows))] if versions else []

    def _discard(self, version: Entry) -> None:
        text = f"Discard '{version.name}' as it was on {version.when}? This cannot be undone."
        if confirm(self, "Discard a version", text, "Discard"):
            self._workspace.discard(version)


def _differences(version: Entry, present: Entry) -> list[str]:
    """The plain settings that tell it from the present version."""
    changed = {key: value for key, value in version.settings.items() if present.settings.get(key) != value}
    return [
        f"{key} {value:g}" for key, value in changed.items() if isinstance(value, int | float) and key != "realizations"
    ]
