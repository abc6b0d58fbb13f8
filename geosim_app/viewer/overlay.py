"""What is written over the 3D picture: axis labels, legends, the north arrow and names."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import LogLocator, MaxNLocator
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from geosim_app import theme
from geosim_app.viewer.colouring import positions
from geosim_app.viewer.drawing import Scale

_AXIS_NAMES = ("East", "North", "Elevation")
_MARGIN, _BAR_WIDTH, _BAR_HEIGHT, _LONGEST_NAME, _MOST_ROWS = 10, 14, 130, 170, 12
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


class Projection(Protocol):
    def __call__(self, xyz: np.ndarray) -> np.ndarray:
        """Widget x, y and depth of world points; NaN behind the camera."""


@dataclass
class Annotations:
    bounds: np.ndarray | None = None
    captions: list[str] = field(default_factory=list)
    scales: list[Scale] = field(default_factory=list)
    key: list[tuple[str, str]] = field(default_factory=list)
    labels: list[tuple[np.ndarray, str]] = field(default_factory=list)
    hint: str = ""
    axis_lines: bool = True


class Overlay(QWidget):
    def __init__(self, parent: QWidget, project: Projection) -> None:
        super().__init__(parent)
        self.annotations = Annotations()
        self._project = project
        self._taken: list[QRectF] = []
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        font = self.font()
        font.setPointSizeF(8.5)
        self.setFont(font)

    def paintEvent(self, event: QPaintEvent) -> None:
        shown, self._taken = self.annotations, []
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(theme.colour("text")))
            if shown.hint:
                painter.setFont(self.window().font())
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, shown.hint)
                return
            if shown.bounds is None:
                return
            self._draw_legends(painter)
            self._draw_north(painter, shown.bounds)
            for line, caption in enumerate(shown.captions):
                self._write(painter, caption, QPointF(_MARGIN, _MARGIN + 8 + line * 19), (1, 0), backed=True)
            for axis in range(3):
                self._draw_axis(painter, shown.bounds, axis)
            if shown.labels:
                places = self._project(np.array([xyz for xyz, _ in shown.labels]))
                for (x, y, _), (_, text) in zip(places, shown.labels, strict=True):
                    if 0 < x < self.width() and 0 < y < self.height():
                        self._write(painter, text, QPointF(x, y - 5), (0, -1), backed=True)

    def _write(
        self, painter: QPainter, text: str, at: QPointF, side: tuple[float, float], backed: bool = False
    ) -> None:
        """Put text beside a point, on the given side, unless it would cover earlier text."""
        width, height = self.fontMetrics().horizontalAdvance(text) + 6, self.fontMetrics().height()
        box = QRectF(at.x() + (side[0] - 1) * width / 2, at.y() + (side[1] - 1) * height / 2, width, height)
        if not QRectF(self.rect()).contains(box) or any(box.intersects(other) for other in self._taken):
            return
        self._taken.append(box)
        if backed:
            painter.fillRect(box, self._backing())
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    @staticmethod
    def _backing() -> QColor:
        shade = QColor(theme.colour("canvas"))
        shade.setAlpha(205)
        return shade

    def _draw_axis(self, painter: QPainter, bounds: np.ndarray, axis: int) -> None:
        """Ticks along the edge of the box that is lowest on screen, or leftmost if the axis stands upright."""
        first, second = (other for other in range(3) if other != axis)
        edges = np.repeat(bounds[None], 4, axis=0)
        edges[:, :, first], edges[:, :, second] = bounds[[0, 0, 1, 1], first, None], bounds[[0, 1, 0, 1], second, None]
        screen = self._project(edges.reshape(-1, 3))[:, :2].reshape(4, 2, 2)
        if np.isnan(screen).any():
            return
        run = (screen[:, 1] - screen[:, 0]).mean(axis=0)
        if np.hypot(*run) < 45:
            return
        outward = np.array([run[1], -run[0]]) / np.hypot(*run)
        upright = axis == 2 or abs(outward[1]) < 0.2
        outward *= np.sign(-outward[0] if upright else outward[1])
        edge = int(np.argmax(screen.mean(axis=1) @ outward))
        ticks = MaxNLocator(int(np.clip(np.hypot(*run) / (30 if upright else 65), 3, 60)), steps=[1, 2, 5, 10])
        values = [value for value in ticks.tick_values(*bounds[:, axis]) if bounds[0, axis] <= value <= bounds[1, axis]]
        points = np.repeat(edges[edge, :1], len(values), axis=0)
        points[:, axis] = values
        side = outward / np.abs(outward).max()
        painter.setPen(QColor(theme.colour("muted")))
        if self.annotations.axis_lines:
            painter.drawLine(QPointF(*screen[edge, 0]), QPointF(*screen[edge, 1]))
        for value, place in zip(values, self._project(points)[:, :2], strict=True):
            painter.drawLine(QPointF(*place), QPointF(*(place + 5 * outward)))
            self._write(painter, f"{value + 0:.10g}", QPointF(*(place + 6 * outward)), tuple(side))
        widest = max((self.fontMetrics().horizontalAdvance(f"{value:.10g}") for value in values), default=0)
        clearance = 12 + np.abs(outward) @ (widest + 6, self.fontMetrics().height())
        painter.setPen(QColor(theme.colour("text")))
        if upright and abs(run[0]) < abs(run[1]):
            top = screen[edge, screen[edge, :, 1].argmin()]
            self._write(painter, _AXIS_NAMES[axis], QPointF(top[0] - 18, top[1] - 9), (0, -1))
        else:
            middle = screen[edge].mean(axis=0) + clearance * outward
            self._write(painter, _AXIS_NAMES[axis], QPointF(*middle), tuple(side))

    def _draw_north(self, painter: QPainter, bounds: np.ndarray) -> None:
        centre, step = bounds.mean(axis=0), 0.01 * np.ptp(bounds, axis=0).max()
        origin, east, north = self._project(centre + step * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]]))[:, :2]
        size = max(np.hypot(*(east - origin)), np.hypot(*(north - origin)))
        if not size > 0:
            return
        east, north, middle = (
            19 * (east - origin) / size,
            19 * (north - origin) / size,
            np.array([38, self.height() - 38]),
        )
        self._taken.append(QRectF(middle[0] - 16, middle[1] - 1, 32, 2))
        if np.hypot(*north) < 3:
            self._write(
                painter, "Looking north" if east[0] > 0 else "Looking south", QPointF(10, middle[1] + 22), (1, 0)
            )
            return
        painter.setBrush(QColor(theme.colour("text")))
        shape = (north, 0.45 * east - 0.7 * north, -0.3 * north, -0.45 * east - 0.7 * north)
        painter.drawPolygon([QPointF(*(middle + corner)) for corner in shape])
        tip = middle + north * (1 + 9 / np.hypot(*north))
        painter.drawText(QRectF(tip[0] - 8, tip[1] - 8, 16, 16), Qt.AlignmentFlag.AlignCenter, "N")

    def _draw_legends(self, painter: QPainter) -> None:
        top = float(_MARGIN)
        for scale in self.annotations.scales:
            if scale.classes is None:
                top = self._draw_bar(painter, scale, top)
            else:
                rows = list(zip(scale.classes.names, scale.classes.colours, strict=True))
                top = self._draw_key(painter, scale.name, rows, top)
        if self.annotations.key:
            count = min(len(self.annotations.key), _MOST_ROWS)
            bottom = self.height() - _MARGIN - count * (self.fontMetrics().height() + 2)
            self._draw_key(painter, "", self.annotations.key, max(top, bottom))

    def _start_legend(self, painter: QPainter, title: str, texts: list[str], top: float, height: float) -> QRectF:
        """Draw the backing and the title, and return the space below the title."""
        metrics = self.fontMetrics()
        width = max(metrics.horizontalAdvance(title), *(metrics.horizontalAdvance(text) + 22 for text in texts))
        width, heading = min(width + 2, _LONGEST_NAME), (metrics.height() + 4) * bool(title)
        box = QRectF(self.width() - _MARGIN - width, top, width, height + heading)
        self._taken.append(box.adjusted(-5, -4, 5, 4))
        painter.fillRect(self._taken[-1], self._backing())
        painter.drawText(box.topLeft() + QPointF(0, metrics.ascent()), self._shortened(title, width))
        return box.adjusted(0, heading, 0, 0)

    def _shortened(self, text: str, width: float) -> str:
        return self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(width))

    def _draw_key(self, painter: QPainter, title: str, rows: list[tuple[str, str]], top: float) -> float:
        if len(rows) > _MOST_ROWS:
            rows = [*rows[: _MOST_ROWS - 1], (f"and {len(rows) - _MOST_ROWS + 1:,} more", "transparent")]
        step = self.fontMetrics().height() + 2
        box = self._start_legend(painter, title, [name for name, _ in rows] or [""], top, step * len(rows))
        for line, (name, colour) in enumerate(rows):
            y = box.top() + line * step
            painter.fillRect(QRectF(box.left(), y + 2, _BAR_WIDTH, step - 4), QColor(colour))
            painter.drawText(
                QRectF(box.left() + 20, y, box.width(), step), _LEFT, self._shortened(name, box.width() - 20)
            )
        return box.bottom() + 14

    def _draw_bar(self, painter: QPainter, scale: Scale, top: float) -> float:
        wide = scale.log and scale.high > 10 * scale.low
        locator = LogLocator(subs=(1, 2, 5) if scale.high < 500 * scale.low else (1,)) if wide else MaxNLocator(5)
        values = np.array(
            [each for each in locator.tick_values(scale.low, scale.high) if scale.low <= each <= scale.high]
        )
        texts = [f"{value + 0:.6g}" for value in values]
        height = min(_BAR_HEIGHT, self.height() / 2.5)
        box = self._start_legend(painter, scale.name, texts or [""], top, height + 10)
        bar = QRectF(box.left(), box.top() + 5, _BAR_WIDTH, height)
        gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
        for share in np.linspace(0, 1, 33):
            gradient.setColorAt(share, QColor.fromRgbF(*colormaps[scale.colour_map](share)))
        painter.fillRect(bar, gradient)
        painter.setPen(QPen(QColor(theme.colour("text")), 1))
        for text, share in zip(texts, positions(values, scale), strict=True):
            y = bar.bottom() - share * height
            painter.drawLine(QPointF(bar.right(), y), QPointF(bar.right() + 3, y))
            painter.drawText(QRectF(bar.right() + 6, y - 8, box.width(), 16), _LEFT, text)
        return box.bottom() + 14
