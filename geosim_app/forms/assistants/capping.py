"""A cap dragged on the probability plot, with the metal that it removes."""

from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen

from geosim_app import theme
from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_app.jobs.tasks import Latest
from geosim_app.plots.canvas import Canvas
from geosim_app.plots.chart_view import ChartPicture
from geosim_app.widgets import column, combo_box, holding, label, row
from geosim_core.model.chart import Chart
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.units import with_unit
from geosim_core.operations.analysis.exploring import Explored
from geosim_core.operations.analysis.sample_charts import Group, natural_scale, probability_panel
from geosim_core.operations.data.capping import CapParameters
from geosim_core.stats.univariate import capping_effect, weighted_quantiles
from geosim_core.workflow.operation import Context

_GRIP_PIXELS = 10
_HOW = "Drag the line, or click where it should go. A cap usually goes where the upper tail breaks up. Scroll to zoom."


class CapCanvas(Canvas):
    """The line is painted over the chart, so that it keeps up with the mouse."""

    dragged = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.cap: float | None = None
        self._held, self._pressed = False, QPointF()
        self.clicked.connect(lambda _: self._move_to(self._pressed))

    def line_x(self) -> float | None:
        if self.cap is None or not self.plotted:
            return None
        return float(self.plotted[0].to_pixels.transform((self.cap, 0.5))[0])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed, self._held = event.position(), self._is_on_line(event)
        if not self._held:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held:
            self._move_to(event.position())
        else:
            self.setCursor(Qt.CursorShape.SplitHCursor if self._is_on_line(event) else Qt.CursorShape.ArrowCursor)
            super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._held = False
        super().mouseReleaseEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if (x := self.line_x()) is None or not (box := self.plotted[0].box).left() <= x <= box.right():
            return
        with QPainter(self) as painter:
            painter.setPen(QPen(shade := QColor(theme.colour("error")), 2))
            painter.drawLine(QPointF(x, box.top()), QPointF(x, box.bottom()))
            text = QRectF(x - 206, box.bottom() - 24, 200, 20)
            painter.drawText(text, Qt.AlignmentFlag.AlignRight, f"Cap {figures(self.cap or 0, 4)}")
            shade.setAlpha(24)
            painter.fillRect(QRectF(QPointF(x, box.top()), box.bottomRight()), shade)

    def _is_on_line(self, event: QMouseEvent) -> bool:
        return (x := self.line_x()) is not None and abs(event.position().x() - x) <= _GRIP_PIXELS

    def _move_to(self, place: QPointF) -> None:
        box = self.plotted[0].box
        level = self.plotted[0].data_at(QPointF(np.clip(place.x(), box.left(), box.right()), box.center().y()))[0]
        self.dragged.emit(float(f"{level:.3g}"))


class CapEditor(FormAssistant):
    operations = ("cap",)

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self._latest = Latest(form.workspace.tasks, self)
        self._loaded: tuple[Any, ...] = ()
        self._groups: list[Group] = []
        self._label = ""
        self.canvas, self.domain, self.effect = CapCanvas(), combo_box(), label(role="heading")
        self.plot = ChartPicture(form.workspace.tasks, self.canvas)
        self.effect.setMinimumHeight(2 * self.fontMetrics().lineSpacing() + 8)
        self.domain.setAccessibleName("Domain to cap")
        self._chooser = holding(chooser := row(label("Domain"), self.domain))
        chooser.setStretch(1, 1)
        self._chooser.hide()
        self.domain.activated.connect(self._plot)
        self.canvas.dragged.connect(self._write)
        self.setLayout(layout := column(self._chooser, self.effect, self.plot, margin=4))
        layout.setStretch(2, 1)

    def refresh(self) -> None:
        if (parameters := self._parameters()) is None:
            return
        wanted = parameters.samples, parameters.variable, parameters.domain, parameters.decluster
        # Other samples that are still loading would arrive later, and take the place of these.
        if wanted == self._loaded and not self._latest.busy:
            self._tell()
            return
        context = Context(self.form.workspace.project, Monitor().quiet())

        def load() -> tuple[list[Group], str]:
            data = Explored.load(parameters.samples, context)
            data.grade(parameters.variable)
            groups = data.split(data.whole(parameters.variable, parameters.decluster), parameters.domain)
            named = with_unit(parameters.variable, data.source.unit_of(parameters.variable))
            return [data.rejoined(group) for group in groups], named

        def loaded(found: tuple[list[Group], str]) -> None:
            self._loaded, (self._groups, self._label) = wanted, found
            self.domain.clear()
            self.domain.addItems([group.name for group in self._groups])
            self.domain.setCurrentIndex(int(np.argmax([group.values.mean() for group in self._groups])))
            self._chooser.setVisible(parameters.domain is not None)
            self._plot()

        self._latest.request(load, loaded, self._refuse)

    def _parameters(self) -> CapParameters | None:
        try:
            parameters = self.form.step().parameters()
        except InputError as error:
            self._refuse(str(error))
            return None
        assert isinstance(parameters, CapParameters)
        return parameters

    def _refuse(self, message: str) -> None:
        self._loaded = ()
        self.effect.setText(self.form.in_own_words(message))
        self.plot.clear()

    def _plot(self) -> None:
        group = self._groups[self.domain.currentIndex()]
        panel = probability_panel([group], self._label, natural_scale(group.values))
        self.plot.show_chart(Chart("Probability plot", [panel], _HOW))
        self._tell()

    def _tell(self) -> None:
        if (parameters := self._parameters()) is None:
            return
        group = self._groups[self.domain.currentIndex()]
        cap = {each.domain: each.cap for each in parameters.caps}.get(group.name, parameters.cap)
        if cap is None:
            cap = float(weighted_quantiles(group.values, group.weights, parameters.percentile / 100))
        effect = capping_effect(group.values, group.weights, cap)
        self.effect.setText(
            f"A cap of {figures(cap, 4)} removes {effect['Metal removed (%)']:.3g} % of the metal, from "
            f"{effect['Capped']:,} of {effect['Count']:,} samples.\n"
            f"The mean goes from {figures(effect['Mean before'], 4)} to {figures(effect['Mean after'], 4)}, "
            f"and the CV from {effect['CV before']:.3g} to {effect['CV after']:.3g}."
        )
        self.canvas.cap = cap
        self.canvas.update()

    def _write(self, cap: float) -> None:
        if (parameters := self._parameters()) is None:
            return
        if parameters.domain is None:
            self.form.set_values({"cap": cap})
        else:
            caps = {each.domain: each.cap for each in parameters.caps} | {self.domain.currentText(): cap}
            self.form.set_values({"caps": [{"domain": name, "cap": level} for name, level in caps.items()]})
        self._tell()
