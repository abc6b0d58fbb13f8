"""Coordinates along the edges of a plan or section, and its scale bar. They follow the view, so stay at any zoom."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPen

from geosim_app import theme
from geosim_app.viewer.lettering import Lettering, backing
from geosim_core.reporting.section import edge_ticks, round_length

_LONGEST_BAR = 130


def draw_frame(page: Lettering, on_plane: Callable[[np.ndarray], np.ndarray], unit: str) -> QRectF:
    """`on_plane` gives the world points under widget places. Returns the room left inside the frame."""
    painter, metrics, width, height = page.painter, page.metrics, page.room.width(), page.room.height()
    left_top, left_bottom, right_bottom = on_plane(np.array([[0, 0], [0, height], [width, height]]))
    across = edge_ticks(left_bottom, right_bottom, int(width / 110))
    up = edge_ticks(left_top, left_bottom, int(height / 55))
    lines = max((text.count("\n") + 1 for _, text in across), default=1)
    widest = max((metrics.horizontalAdvance(line) for _, text in up for line in text.split("\n")), default=0)
    inner = page.room.adjusted(widest + 12, 0, 0, -lines * metrics.height() - 7)
    gutters = QRectF(0, 0, inner.left(), height), QRectF(inner.left(), inner.bottom(), width, height)
    for gutter in gutters:
        painter.fillRect(gutter, QColor(theme.colour("canvas")))
    painter.setPen(QColor(theme.colour("muted")))
    painter.drawPolyline([inner.topLeft(), inner.bottomLeft(), inner.bottomRight()])
    for share, text in across:
        at = QPointF(share * width, inner.bottom())
        if at.x() > inner.left() and page.write(text, at + QPointF(0, 5), (0, 1)):
            painter.drawLine(at, at + QPointF(0, 4))
    for share, text in up:
        at = QPointF(inner.left(), share * height)
        if at.y() < inner.bottom() and page.write(text, at - QPointF(4, 0), (-1, 0)):
            painter.drawLine(at, at - QPointF(4, 0))
    for gutter in gutters:
        page.reserve(gutter)
    painter.setPen(QColor(theme.colour("text")))
    _draw_scale_bar(page, inner, float(np.linalg.norm(right_bottom - left_bottom)) / width, unit)
    return inner


def _draw_scale_bar(page: Lettering, inner: QRectF, pixel: float, unit: str) -> None:
    length = round_length(pixel * min(_LONGEST_BAR, inner.width() / 3))
    text, painter = f"{length:,.10g} {unit}", page.painter
    end = inner.bottomRight() - QPointF(page.metrics.horizontalAdvance(text) + 16, 12)
    start = end - QPointF(length / pixel, 0)
    painter.fillRect(box := QRectF(start - QPointF(6, 9), inner.bottomRight() - QPointF(4, 3)), backing())
    page.write(text, end + QPointF(3, 0), (1, 0))
    page.reserve(box)
    painter.save()
    painter.setPen(QPen(QColor(theme.colour("text")), 1.5))
    painter.drawPolyline([start - QPointF(0, 4), start + QPointF(0, 2), end + QPointF(0, 2), end - QPointF(0, 4)])
    painter.restore()
