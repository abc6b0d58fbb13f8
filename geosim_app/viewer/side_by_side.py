"""Two to four realizations or methods, with one camera, one set of slices and one colour scale."""

from typing import Any

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QSizePolicy, QSpinBox, QWidget

from geosim_app.viewer.layer import Layer, load_layer
from geosim_app.viewer.layers.ensemble import EnsembleLayer
from geosim_app.viewer.shown import Shown
from geosim_app.viewer.stage import Stage
from geosim_app.widgets import column, combo_box, row
from geosim_app.workspace import Workspace
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel
from geosim_core.project.entry import Entry

_COMPANY = ("drillholes", "points", "surface")
_EMPTY = "Simulate or estimate something from the Model menu,\nthen compare it here."


class Pane(QWidget):
    """A viewport under a choice of object and of what to show of it."""

    def __init__(self, stage: "SideBySide", workspace: Workspace) -> None:
        super().__init__()
        self._stage, self._workspace = stage, workspace
        self.viewport = stage.add_viewport()
        self.shown: Shown | None = None
        self.company: list[Shown] = []
        self._entry: Entry | None = None
        self.source, self.variable, self.content = combo_box(), combo_box(), combo_box()
        self.variable.hide()
        self.variable.currentIndexChanged.connect(self._redraw)
        self.source.activated.connect(lambda: self.choose(self.source.currentText()))
        self.content.currentIndexChanged.connect(self._redraw)
        self.setLayout(column(row(self.source, self.variable, self.content, spacing=3), self.viewport, spacing=3))
        self.viewport.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def offer(self, entries: list[Entry], position: int) -> None:
        """List the objects. A pane with nothing chosen takes the one at `position`, or a later realization."""
        kept = next((entry for entry in entries if self._entry and entry.line == self._entry.line), None)
        self.source.clear()
        self.source.addItems([entry.name for entry in entries])
        self.viewport.overlay.annotations.hint = "" if entries else _EMPTY
        if kept:
            self.source.setCurrentText(kept.name)
            if kept != self._entry:
                self.choose(kept.name, max(self.content.currentIndex(), 0))
        elif entries:
            self.choose(entries[position % len(entries)].name, position // len(entries))
        else:
            self.empty()

    def choose(self, name: str, content: int = 0) -> None:
        entry = self._entry = self._workspace.find(name)
        if entry is not None:
            self.source.setCurrentText(name)
            project = self._workspace.project
            self._workspace.tasks.run(
                self, lambda: load_layer(entry, project), lambda layer: self._put_up(layer, content)
            )

    def keep_company(self, lent: list[Shown]) -> None:
        """Draw these holes, samples and wireframes too, as the 3D view does, without what would hide the blocks."""
        for each in self.company:
            each.take_down()
        unnamed = {"labels": "never", "names": False, "values": False, "grades": "none"}
        self.company = [
            Shown(each.layer, each.settings | unnamed, self.viewport, self._workspace.tasks) for each in lent
        ]
        self._redraw_company()

    def empty(self) -> None:
        self._entry = None
        self._take_down()
        self._stage.arrange()

    def _take_down(self) -> None:
        if self.shown is not None:
            self.shown.take_down()
        self.shown = None
        self.content.clear()
        self.variable.clear()
        self.variable.hide()

    def _put_up(self, layer: Layer[Any], content: int) -> None:
        if layer.entry != self._entry:
            return
        wanted = self.variable.currentText() or self._stage.variable_on_show(layer.entry)
        self._take_down()
        if isinstance(layer, EnsembleLayer):
            self.variable.addItems(layer.item.names)
            self.variable.setCurrentText(wanted)
            self.variable.setVisible(bool(layer.item.others))
            for index in layer.item.realizations:
                self.content.addItem(f"Realization {index + 1}", {"view": "realization", "realization": index})
            for view, title in layer.views.items():
                if view not in ("realization", "probabilities"):
                    self.content.addItem(title, {"view": view})
        else:
            for name in layer.item.variables:
                self.content.addItem(name, {"variable": name})
        self.content.setCurrentIndex(min(content, self.content.count() - 1))
        self.shown = Shown(layer, layer.defaults(), self.viewport, self._workspace.tasks)
        self._stage.arrange()
        self._redraw()
        # The slices may have moved while this pane was still empty, and so not on show.
        self._redraw_company()

    def _redraw_company(self) -> None:
        for each in self.company:
            each.redraw(self._stage.slice_bar.slices)

    def _redraw(self) -> None:
        if self.shown is not None and self.content.count():
            self.shown.settings |= {"variable": self.variable.currentText()} | self.content.currentData()
            self.shown.redraw(self._stage.slice_bar.slices)


class SideBySide(Stage):
    """It shares the section and the colours of `main`, and on a plan or section its holes and wireframes."""

    def __init__(self, workspace: Workspace, main: Stage) -> None:
        super().__init__(workspace)
        self._main = main
        self._arriving: dict[str, Any] | None = None
        self._arrived: dict[str, Any] | None = None
        self.views: list[Pane] = []
        self.count = QSpinBox(minimum=2, maximum=4, suffix=" views")
        self.count.valueChanged.connect(self._lay_out)
        self.count.setToolTip("How many views. Their colours follow the settings of the 3D view.")
        self.view_bar.add(self.count)
        workspace.changed.connect(self._lay_out)
        self.view_bar.viewpoint_chosen.connect(self._lay_out)
        main.colouring.changed.connect(self._copy_colours)

    def on_show(self) -> list[Shown]:
        return [each for pane in self.views if pane.shown for each in (pane.shown, *pane.company)]

    def variable_on_show(self, entry: Entry) -> str:
        """That of an object in the 3D view."""
        own = (each for each in self._main.on_show() if each.layer.entry.id == entry.id)
        return next((each.settings.get("variable", "") for each in own), "")

    def arrange(self) -> None:
        super().arrange()
        if self._arriving is not None and self.bounds is not None:
            place, self._arriving = self._arriving, None
            self.go_to(place)
            self._arrived = self._section_shared()

    def showEvent(self, event: QShowEvent) -> None:
        self._copy_colours()
        self._lay_out()
        if not event.spontaneous() and self._main.bounds is not None:
            self._arriving = self._main.place() | {"camera": None}
            self.arrange()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous() and self._arrived not in (None, self._section_shared()):
            self._arrived = None
            self._main.go_to(self._section_shared())

    def _section_shared(self) -> dict[str, Any]:
        return self.place() | {"camera": None} if self.viewports else {}

    def _copy_colours(self) -> None:
        if self.isVisible():
            self.colouring.chosen = self._main.colouring.chosen
            self.colouring.changed.emit()

    def _lay_out(self) -> None:
        if not self.isVisible():
            return
        while len(self.views) < self.count.value():
            self.views.append(Pane(self, self._workspace))
        # Sections are wide and low, so two or three of them go one above the other.
        across = 1 if self.view_bar.looking_along not in (None, 2) and self.count.value() < 4 else 2
        for position, pane in enumerate(self.views):
            self.panes.addWidget(pane, *divmod(position, across))
        filled = [
            entry
            for entry in reversed(self._workspace.entries)
            if entry.finished or (entry.kind == BlockModel.kind and entry.variables)
        ]
        filled.sort(key=lambda entry: entry.kind != Ensemble.kind)
        flat = self.view_bar.looking_along is not None
        lent = [each for each in self._main.on_show() if flat and each.layer.entry.kind in _COMPANY]
        for position, pane in enumerate(self.views):
            wanted = lent if position < self.count.value() else []
            pane.keep_company(wanted)
            pane.setVisible(position < self.count.value())
            pane.offer(filled, position) if position < self.count.value() else pane.empty()
