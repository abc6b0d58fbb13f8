"""Variogram panels painted directly, since matplotlib is too slow to follow a slider."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from geosim_app import theme
from geosim_core.model.chart import Panel, Series
from geosim_core.model.variable import PALETTE

_PANEL_WIDTH = 210
_CENTRED = Qt.AlignmentFlag.AlignCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class Curves(QWidget):
    """Draws the points, lines and levels of panels whose limits are all given."""

    def __init__(self) -> None:
        super().__init__()
        self.panels: list[Panel] = []
        self.setMinimumSize(220, 200)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAccessibleName("Variogram along each axis")

    def show_panels(self, panels: list[Panel]) -> None:
        self.panels = panels
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        columns = len(self.panels) if self.width() >= _PANEL_WIDTH * len(self.panels) else 2
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.colour("canvas")))
            font = painter.font()
            font.setPointSizeF(8.5)
            painter.setFont(font)
            for number, panel in enumerate(self.panels):
                width, height = self.width() / columns, self.height() / math.ceil(len(self.panels) / columns)
                _paint_panel(
                    painter, panel, QRectF(number % columns * width, number // columns * height, width, height)
                )


def _ticks(top: float, pixels: float) -> np.ndarray:
    values = np.asarray(MaxNLocator(int(np.clip(pixels, 2, 6)), steps=[1, 2, 5, 10]).tick_values(0, top))
    return values[values <= top]


def _paint_panel(painter: QPainter, panel: Panel, space: QRectF) -> None:
    right, top, metrics = panel.x_limits[1] or 1.0, panel.y_limits[1] or 1.0, painter.fontMetrics()
    line, levels = metrics.height(), _ticks(top, space.height() / 40)
    margin = max(metrics.horizontalAdvance(f"{level:.6g}") for level in levels) + line + 8
    box = space.adjusted(margin, line + 8, -12, -2 * line - 4)

    def place(x: float, y: float) -> QPointF:
        return QPointF(box.left() + x / right * box.width(), box.bottom() - y / top * box.height())

    painter.setPen(QColor(theme.colour("text")))
    title = metrics.elidedText(panel.title, Qt.TextElideMode.ElideRight, int(space.width()))
    painter.drawText(QRectF(space.left(), space.top() + 3, space.width(), line), _CENTRED, title)
    painter.setPen(muted := QColor(theme.colour("muted")))
    painter.drawText(QRectF(box.left(), box.bottom() + line + 1, box.width(), line), _CENTRED, panel.x_label)
    painter.drawText(QRectF(space.left(), box.top(), line, box.height()), _CENTRED, "γ")
    painter.drawPolyline([box.topLeft(), box.bottomLeft(), box.bottomRight()])
    for distance in _ticks(right, box.width() / 45):
        painter.drawLine(at := place(distance, 0), at + QPointF(0, 3))
        painter.drawText(QRectF(at.x() - 40, at.y() + 2, 80, line), _CENTRED, f"{distance:.6g}")
    for level in levels:
        painter.drawLine(at := place(0, level), at - QPointF(3, 0))
        painter.drawText(QRectF(at.x() - 85, at.y() - line / 2, 80, line), _RIGHT, f"{level:.6g}")
    painter.setClipRect(box.adjusted(-5, -5, 5, 5))
    for series in panel.series:
        if series.style == "level":
            painter.setPen(QPen(muted, 1, Qt.PenStyle.DotLine))
            painter.drawLine(place(0, series.y[0]), place(right, series.y[0]))
        else:
            _paint_series(painter, series, list(map(place, series.x, series.y)))
    painter.setClipping(False)


def _paint_series(painter: QPainter, series: Series, points: list[QPointF]) -> None:
    colour = QColor(PALETTE[series.colour] if isinstance(series.colour, int) else str(series.colour))
    if series.style == "line":
        painter.setPen(QPen(colour, 2))
        painter.drawPolyline(points)
        return
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour)
    counts = np.zeros(len(points)) if series.counts is None else series.counts
    for point, radius in zip(points, 2 + 2.5 * np.sqrt(counts / counts.max(initial=1)), strict=True):
        painter.drawEllipse(point, radius, radius)
