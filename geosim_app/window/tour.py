"""The demo's tour: a ready-filled form for each method."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QWidget

from geosim_app.theme import icon
from geosim_app.widgets import STRETCH, button, column, holding, label, row, scrolling, tip, tool_button
from geosim_app.workspace import Workspace
from geosim_core.demo.tour import DEMO_DATA, demo_steps
from geosim_core.workflow.parameters import Input
from geosim_core.workflow.step import Step


class Tour(QWidget):
    """Shows itself in any project that holds demo data. A step that is done opens its result."""

    step_wanted = Signal(object)
    result_wanted = Signal(object)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._data, self._steps = demo_steps()
        self.links: dict[str, QPushButton] = {}
        for step in self._steps:
            link = self.links[step.name] = button(step.name, partial(self._take, step), "link")
            link.setToolTip(tip(step.operation.summary))
        everything = tool_button(
            "fast-forward-outline", "Run every step. It takes a few minutes.", self._run_all, "All"
        )
        steps = scrolling(holding(column(*self.links.values(), STRETCH, spacing=0)))
        self.setLayout(column(row(label("Demo tour", "heading", wrap=False), STRETCH, everything), steps, spacing=0))
        workspace.changed.connect(self.follow)

    def make_data(self) -> None:
        self._workspace.run_in_turn(self._missing(self._data))

    def _missing(self, steps: list[Step]) -> list[Step]:
        return [step for step in steps if not self._workspace.find(step.name)]

    def _run_all(self) -> None:
        self._workspace.run_in_turn(self._missing([*self._data, *self._steps]))

    def _take(self, step: Step) -> None:
        """Open its result, or its form, or the form of an earlier step that it needs."""
        needed = {slot.value for slot in step.slots(Input)}
        if done := self._workspace.find(step.name):
            self.result_wanted.emit(done)
        elif earlier := [each for each in self._missing([*self._data, *self._steps]) if each.name in needed]:
            self._workspace.warn(f"'{step.name}' needs '{earlier[0].name}' first.")
            self._take(earlier[0])
        else:
            self.step_wanted.emit(step)

    def follow(self) -> None:
        names = {entry.name for entry in self._workspace.entries if entry.operation == DEMO_DATA}
        self.setVisible(any(step.name in names for step in self._data))
        for name, link in self.links.items():
            link.setIcon(icon("check-circle", "good") if self._workspace.find(name) else icon("circle-outline"))
