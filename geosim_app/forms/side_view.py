"""A small section through drillholes, on which a wrong dip sign is plain to see."""

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from geosim_app import theme

_MOST_HOLES = 600
_MARGIN = 8


class SideView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.paths = np.zeros((0, 2, 2))
        self._caption = ""
        self.setFixedHeight(150)

    def show_holes(self, outline: np.ndarray) -> None:
        """`outline` is (holes, places, 3). They are seen across their longer side."""
        along = int(np.ptp(outline[..., 1]) > np.ptp(outline[..., 0]))
        self.paths = outline[:: -(-len(outline) // _MOST_HOLES)][..., [along, 2]]
        self._caption = f"Looking {('north', 'west')[along]}. Dots are collars."
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not len(self.paths):
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), self.palette().base())
        low, high = self.paths.min(axis=(0, 1)), self.paths.max(axis=(0, 1))
        room = np.array([self.width(), self.height() - self.fontMetrics().height()])
        scale = ((room - 2 * _MARGIN) / np.maximum(high - low, 1e-9)).min()
        places = (self.paths - (low + high) / 2) * (scale, -scale) + room / 2
        painter.setPen(QPen(QColor(theme.colour("muted")), 0.7))
        painter.drawText(self.rect().adjusted(4, 0, 0, -2), Qt.AlignmentFlag.AlignBottom, self._caption)
        for path in places:
            painter.drawPolyline([QPointF(x, y) for x, y in path])
        painter.setPen(QPen(QColor(theme.colour("accent")), 4, c=Qt.PenCapStyle.RoundCap))
        for x, y in places[:, 0]:
            painter.drawPoint(QPointF(x, y))
