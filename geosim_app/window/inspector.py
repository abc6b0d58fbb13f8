"""The panel that tells all about the block, hole or sample last clicked."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QFormLayout, QWidget

from geosim_app.jobs.tasks import Latest
from geosim_app.plots.chart_view import ChartPicture
from geosim_app.plots.table_view import FrameView
from geosim_app.viewer.layer import Layer, Reading, Settings
from geosim_app.viewer.shown import Shown
from geosim_app.viewer.stage import Stage
from geosim_app.widgets import STRETCH, column, holding, label, row, scrolling, tool_button
from geosim_app.workspace import Workspace
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel
from geosim_core.operations.classical.informing import with_informing_samples
from geosim_core.project.entry import Entry
from geosim_core.reporting.blocks import chosen_realization, chosen_variable
from geosim_core.reporting.inspection import Inspection, inspect_block, inspect_hole

_LOG_HEIGHT, _HISTOGRAM_HEIGHT = 470, 215


def _inspect(layer: Layer, settings: Settings, row: int, models: list[Entry]) -> Inspection:
    """Of the `models`, the last that simulates a hole's variable is drawn along it."""
    item, project = layer.item, layer.project
    if isinstance(item, BlockModel):
        return with_informing_samples(inspect_block(item, row, layer.unit), project, layer.entry, None)
    if isinstance(item, Ensemble):
        index = chosen_realization(item, settings) if settings["view"] == "realization" else None
        name = chosen_variable(item, settings).name
        found = inspect_block(item, row, layer.unit, index, name)
        return with_informing_samples(found, project, layer.entry, index, name)
    name = settings["variable"]
    entry = next((each for each in models[::-1] if each.finished and name in each.variables), None)
    model = project.load(entry) if entry else None
    return inspect_hole(
        item, row, name, layer.unit, (entry.name, model) if entry and isinstance(model, Ensemble) else None
    )


class Inspector(QWidget):
    opened = Signal()
    closed = Signal()

    def __init__(self, workspace: Workspace, stages: list[Stage]) -> None:
        super().__init__()
        self._workspace, self._stages = workspace, stages
        self._latest = Latest(workspace.tasks, self)
        self.found: Inspection | None = None
        self.title, self._owner, self._table_title = label(role="title"), label(role="muted"), label(role="heading")
        self.close_button = tool_button("close", "Close (Esc)", self.dismiss)
        self._facts = QFormLayout()
        self._facts.setVerticalSpacing(2)
        self.chart, self.table = ChartPicture(workspace.tasks, least_row=120), FrameView()
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.setMinimumHeight(190)
        heading = row(self.title, self.close_button)
        heading.setStretch(0, 1)
        content = column(self._owner, self._facts, self.chart, self._table_title, self.table, STRETCH)
        content.setStretch(4, 100)
        self.setLayout(column(heading, scrolling(holding(content)), margin=8, spacing=2))
        for stage in stages:
            stage.inspected.connect(partial(self._look_into, stage))

    def dismiss(self) -> None:
        self.found = None
        for stage in self._stages:
            stage.annotate("marks", None)
        self.closed.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.dismiss()

    def _look_into(self, stage: Stage, shown: Shown, reading: Reading) -> None:
        assert reading.row is not None
        beside = [each.layer.entry for each in stage.on_show() if each.parent() is shown.parent()]
        work = partial(_inspect, shown.layer, dict(shown.settings), reading.row, self._workspace.entries + beside)
        self._latest.request(work, partial(self._show, stage, shown.layer.entry.name))

    def _show(self, stage: Stage, owner: str, found: Inspection) -> None:
        self.found = found
        self.title.setText(found.title)
        self._owner.setText(f"In {owner}")
        while self._facts.rowCount():
            self._facts.removeRow(0)
        for name, value in found.facts:
            text = label(value)
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            self._facts.addRow(
                label(self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, 120), "muted", wrap=False), text
            )
        self.chart.setVisible(found.chart is not None)
        if found.chart is not None:
            self.chart.setFixedHeight(_LOG_HEIGHT if found.chart.panels[0].downhole else _HISTOGRAM_HEIGHT)
            self.chart.show_chart(found.chart)
        self._table_title.setText(found.table_title)
        self._table_title.setVisible(bool(found.table_title))
        self.table.show_frame(found.table)
        self.table.setVisible(not found.table.empty)
        stage.annotate("marks", found.marks)
        self.opened.emit()
        self.setFocus()
