"""A drawn chart that knows where its axes are, so that it can be zoomed, panned and read."""

from dataclasses import dataclass

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Transform
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPixmap, QWheelEvent
from PySide6.QtWidgets import QLabel, QSizePolicy

from geosim_app import theme
from geosim_core.model.chart import Chart, Panel
from geosim_core.reporting.figures import DRAWING, Ink, draw_chart

Limits = tuple[tuple[float, float], tuple[float, float]]
_ZOOM_PER_NOTCH = 1.3
_NEAR_PIXELS = 7


@dataclass(frozen=True, eq=False)
class Plotted:
    """A panel as drawn: its `box` in the picture, and the way from its data to places in the picture."""

    panel: Panel
    box: QRectF
    to_pixels: Transform

    def data_at(self, place: QPointF) -> tuple[float, float]:
        x, y = self.to_pixels.inverted().transform((place.x(), place.y()))
        return float(x), float(y)

    def limits_of(self, box: QRectF) -> Limits | None:
        """None if floating point cannot tell its sides apart."""
        (left, bottom), (right, top) = self.data_at(box.bottomLeft()), self.data_at(box.topRight())
        ends = np.array([[left, right], [bottom, top]])
        sound = (np.abs(ends) < 1e30).all() and (np.ptp(ends, axis=1) > 1e-9 * np.abs(ends).max(axis=1)).all()
        logs = np.array([self.panel.x_scale != "linear", self.panel.y_scale != "linear"])
        return ((left, right), (bottom, top)) if sound and (ends[logs] > 1e-30).all() else None

    def read(self, place: QPointF) -> str:
        """The plotted point near the cursor, or else the cursor's own place."""
        panel, (x, y), named, nearest = self.panel, self.data_at(place), "", float(_NEAR_PIXELS)
        for series in panel.series:
            if series.style in ("points", "marked") and len(series.x) and not panel.downhole:
                gaps = np.hypot(*(self.to_pixels.transform(np.c_[series.x, series.y]) - place.toTuple()).T)
                if gaps[row := int(np.nan_to_num(gaps, nan=np.inf).argmin())] < nearest:
                    nearest, x, y = gaps[row], series.x[row], series.y[row]
                    named = series.label + ("" if series.counts is None else f" ({series.counts[row]:,.0f})")
        if panel.downhole:
            x, y = y, x
        across = panel.categories[round(x)] if 0 <= round(x) < len(panel.categories) else _number(x)
        up = f"{100 * y:.4g} %" if panel.y_scale == "probability" else _number(y)
        parts = [named, f"{panel.x_label or 'x'}: {across}", f"{panel.y_label or 'y'}: {up}"]
        if (image := panel.image) is not None:
            left, right, bottom, top = image.extent
            shares = np.array([(y - bottom) / (top - bottom), (x - left) / (right - left)])
            if ((shares >= 0) & (shares < 1)).all():
                value = image.values[tuple((shares * image.values.shape).astype(int))]
                names = dict(enumerate(image.classes.names)) if image.classes else None
                parts.append(f"{image.label or 'Value'}: {names.get(value, 'none') if names else _number(value)}")
        return "    ".join(filter(None, parts))


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"


def ink() -> Ink:
    return Ink(theme.colour("canvas"), theme.colour("text"), theme.colour("grid")) if theme.is_dark() else Ink()


def render(
    chart: Chart, size: tuple[int, int], ratio: float, colours: Ink, zoomed: dict[int, Limits]
) -> tuple[QImage, list[Plotted]]:
    """Runs on a worker thread."""
    with DRAWING:
        canvas = FigureCanvasAgg(Figure(figsize=(size[0] / 96, size[1] / 96), dpi=96 * ratio))
        figure = draw_chart(chart, canvas.figure, titled=False, ink=colours, zoomed=zoomed)
        canvas.draw()
    pixels = canvas.buffer_rgba()
    image = QImage(pixels, pixels.shape[1], pixels.shape[0], QImage.Format.Format_RGBA8888).copy()
    image.setDevicePixelRatio(ratio)
    flip, plotted = Affine2D().scale(1 / ratio, -1 / ratio).translate(0, size[1]), []
    for panel, axes in zip(chart.panels, (each for each in figure.axes if each.get_gid() == "panel"), strict=True):
        box = QRectF(*(QPointF(*corner) for corner in flip.transform(axes.bbox.get_points()))).normalized()
        plotted.append(Plotted(panel, box, (axes.transData + flip).frozen()))  # type: ignore[arg-type]
    return image, plotted


class Canvas(QLabel):
    """Scrolling zooms about the cursor, dragging pans, and a double click goes back to the whole.

    `limited` carries a panel's number and its new `Limits`, and `clicked` a panel's number.
    """

    limited = Signal(int, object)
    reset = Signal()
    clicked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.plotted: list[Plotted] = []
        self.readout = ""
        self.scroll_zooms = True
        self._boxes: dict[int, QRectF] = {}
        self._grip: tuple[int, Plotted, QPointF] | None = None
        self.setAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignTop)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMouseTracking(True)

    def put_up(self, image: QImage, plotted: list[Plotted]) -> None:
        self.plotted, self._boxes = plotted, {}
        self.setPixmap(QPixmap.fromImage(image))

    def panel_at(self, place: QPointF) -> int | None:
        return next((number for number, each in enumerate(self.plotted) if each.box.contains(place)), None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        wanted = self.scroll_zooms or event.modifiers() & Qt.KeyboardModifier.ControlModifier
        if (number := self.panel_at(at := event.position())) is None or not wanted:
            event.ignore()
            return
        # Notches that come before the next drawing add up.
        whole, factor = self.plotted[number].box, _ZOOM_PER_NOTCH ** (-event.angleDelta().y() / 120)
        box = self._boxes.get(number, whole)
        at = box.topLeft() + (at - whole.topLeft()) * (box.width() / whole.width())
        self._boxes[number] = QRectF(at + (box.topLeft() - at) * factor, box.size() * factor)
        self._limit(number, self.plotted[number], self._boxes[number])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        number = self.panel_at(event.position())
        self._grip = None if number is None else (number, self.plotted[number], event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grip is None:
            number = self.panel_at(event.position())
            self.readout = "" if number is None else self.plotted[number].read(event.position())
            self.update()
        elif (event.position() - self._grip[2]).manhattanLength() > _NEAR_PIXELS:
            number, plotted, start = self._grip
            self._limit(number, plotted, plotted.box.translated(start - event.position()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        grip, self._grip = self._grip, None
        if grip is not None and (event.position() - grip[2]).manhattanLength() <= _NEAR_PIXELS:
            self.clicked.emit(grip[0])

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.reset.emit()

    def leaveEvent(self, event: QEvent) -> None:
        self.readout = ""
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.readout:
            with QPainter(self) as painter:
                box = QRectF(painter.fontMetrics().boundingRect(self.readout)).adjusted(-6, -2, 6, 2)
                box.moveBottomLeft(QPointF(self.visibleRegion().boundingRect().bottomLeft()))
                painter.fillRect(box, QColor(theme.colour("hover")))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, self.readout)

    def _limit(self, number: int, plotted: Plotted, box: QRectF) -> None:
        if (limits := plotted.limits_of(box)) is not None:
            self.limited.emit(number, limits)
