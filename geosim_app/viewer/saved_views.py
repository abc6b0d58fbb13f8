"""The menu of named views, which are kept with the project and go into its reports."""

import uuid
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QInputDialog, QMenu, QToolButton

from geosim_app.jobs.tasks import Latest
from geosim_app.viewer.stage import Stage
from geosim_app.widgets import literal, tool_button
from geosim_app.workspace import Workspace
from geosim_core.model.orientation import triple
from geosim_core.reporting.views import Legend, Place, Plane, SavedView, ShownObject, Views, read_views, write_views


class SavedViews(QObject):
    """It keeps the legends of `stage` too. `wanted` carries the view to go back to."""

    wanted = Signal(object)

    def __init__(self, stage: Stage, workspace: Workspace) -> None:
        super().__init__(stage)
        self._stage, self._workspace = stage, workspace
        self.views: list[SavedView] = []
        self._writing = Latest(workspace.tasks, self)
        self._unwritten = False
        self.button = tool_button("bookmark-outline", "Save this view, or go back to one", text="Saved")
        self.button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.button.setMinimumWidth(26)
        self.menu = QMenu(self.button)
        self.menu.aboutToShow.connect(self._list)
        self.button.setMenu(self.menu)
        stage.colouring.edited.connect(self._store)
        workspace.tasks.run(self, lambda: read_views(workspace.project.folder), self._adopt)

    def flush(self) -> None:
        """Write what still waits its turn, once the workers have stopped."""
        if self._unwritten:
            write_views(self._workspace.project.folder, self._kept())

    def save(self, name: str) -> None:
        stage = self._stage
        objects = [
            ShownObject(id=each.layer.entry.id, name=each.layer.entry.name, settings=each.settings).model_copy(
                deep=True
            )
            for each in stage.on_show()
        ]
        view = SavedView(name=name, place=Place.model_validate(stage.place()), objects=objects)
        slices, viewport = stage.slice_bar.slices, stage.viewports[0]
        if (section := slices.section) is not None:
            low, high = viewport.on_plane(np.array([[0, viewport.height()], [viewport.width(), 0]]), section)
            view.plane = Plane(centre=section.centre, azimuth=section.azimuth, dip=section.dip)
            view.within, view.corners = slices.corridor, (triple(low), triple(high))
        elif not self._workspace.project.read_only:
            view.picture = f"{uuid.uuid4().hex}.png"
            (path := view.picture_path(self._workspace.project.folder)).parent.mkdir(exist_ok=True)
            stage.save_screenshot(path)
        self._forget(name)
        self.views.append(view)
        self._store()
        stage.status.emit(f"Saved the view '{name}'. Reports will show it.")

    def _adopt(self, found: Views) -> None:
        self.views = found.saved
        self._stage.colouring.chosen |= found.choices()
        self._stage.colouring.changed.emit()

    def _list(self) -> None:
        self.menu.clear()
        self.menu.addAction("Save this view…", self._ask).setEnabled(bool(self._stage.on_show()))
        self.menu.addSeparator()
        for view in self.views:
            self.menu.addAction(literal(view.name), partial(self.wanted.emit, view))
        if self.views:
            self.menu.addSeparator()
            removing = self.menu.addMenu("Remove")
            for view in self.views:
                removing.addAction(literal(view.name), partial(self._remove, view.name))

    def _ask(self) -> None:
        section = self._stage.slice_bar.slices.section
        usual = section.describe("").partition(", looking")[0].partition(", ±")[0] if section else "3D view"
        text = "Its name, which reports show above it. A view of the same name is replaced."
        name, agreed = QInputDialog.getText(self._stage, "Save this view", text, text=usual)
        if agreed and name.strip():
            self.save(name.strip())

    def _remove(self, name: str) -> None:
        self._forget(name)
        self._store()

    def _forget(self, name: str) -> None:
        project = self._workspace.project
        for view in self.views:
            if view.name == name and view.picture and not project.read_only:
                self._workspace.tasks.run(self, partial(view.picture_path(project.folder).unlink, missing_ok=True))
        self.views = [view for view in self.views if view.name != name]

    def _kept(self) -> Views:
        legends = {name: Legend(**chosen) for name, chosen in self._stage.colouring.chosen.items()}
        return Views(legends=legends, saved=self.views)

    def _store(self) -> None:
        def written(_: None) -> None:
            self._unwritten = self._writing.busy

        if not self._workspace.project.read_only:
            self._unwritten = True
            self._writing.request(partial(write_views, self._workspace.project.folder, self._kept()), written)
