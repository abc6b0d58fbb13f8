"""A layer on show in a viewport: its settings, and the redrawing that follows them."""

import copy
from typing import Any

from PySide6.QtCore import QObject, Signal

from geosim_app.jobs.tasks import Latest, Tasks
from geosim_app.viewer.drawing import Drawing
from geosim_app.viewer.layer import Layer, Settings
from geosim_app.viewer.slices import Slices
from geosim_app.viewer.viewport import Viewport
from geosim_core.model.errors import Cancelled
from geosim_core.model.monitor import Monitor


class Shown(QObject):
    """`rescaled` fires when a drawing shows another variable than the last, so that its controls are out of date."""

    rescaled = Signal()

    def __init__(self, layer: Layer[Any], settings: Settings, viewport: Viewport, tasks: Tasks) -> None:
        super().__init__(viewport)
        self.layer, self.settings = layer, settings
        self._viewport = viewport
        self._latest = Latest(tasks, self)
        self._tasks = tasks
        self._wanted: tuple[Layer[Any], Settings] | None = None
        self._offered: object = None

    @property
    def busy(self) -> bool:
        return self._latest.busy

    def redraw(self, slices: Slices) -> None:
        layer, settings = wanted = self._wanted = self.layer, copy.deepcopy(self.settings)

        def give_way(fraction: float, text: str) -> None:
            # Only to other settings: a moved slice needs the same slow summary that is being computed.
            if self._wanted != wanted or self._tasks.closing.is_set():
                raise Cancelled

        self._latest.request(lambda: layer.draw(settings, slices, Monitor(give_way)), self._put_up, self._failed)

    def take_down(self) -> None:
        self._wanted = None
        self._viewport.show_drawing(self, None)
        self.deleteLater()

    def _put_up(self, drawing: Drawing) -> None:
        if self._wanted is None:
            return
        self._viewport.show_drawing(self, drawing)
        if self.layer.offered != self._offered:
            self._offered = self.layer.offered
            self.rescaled.emit()

    def _failed(self, message: str) -> None:
        if message:
            self._put_up(Drawing(caption=f"{self.layer.entry.name} cannot be drawn: see the messages"))
            self._tasks.failed.emit(message)
