"""Texts over a picture that never cover one another."""

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from geosim_app import theme

_GRAIN = 2


def backing(opacity: int = 215) -> QColor:
    shade = QColor(theme.colour("canvas"))
    shade.setAlpha(opacity)
    return shade


class Lettering:
    def __init__(self, painter: QPainter, room: QRect) -> None:
        self.painter, self.room, self.metrics = painter, QRectF(room), painter.fontMetrics()
        self._taken = np.zeros((room.height() // _GRAIN + 1, room.width() // _GRAIN + 1), bool)

    def reserve(self, box: QRectF) -> None:
        self._under(box)[:] = True

    def write(self, text: str, at: QPointF, side: tuple[float, float], backed: bool = False) -> bool:
        """Put text beside a point, on the given side, unless it would cover earlier text or leave the room."""
        lines = text.split("\n")
        width, height = max(map(self.metrics.horizontalAdvance, lines)) + 6, self.metrics.height() * len(lines)
        box = QRectF(at.x() + (side[0] - 1) * width / 2, at.y() + (side[1] - 1) * height / 2, width, height)
        if not self.room.contains(box) or self._under(box).any():
            return False
        self.reserve(box)
        if backed:
            self.painter.fillRect(box, backing())
        self.painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
        return True

    def write_upright(self, text: str, foot: QPointF) -> bool:
        """Reading upwards from a point, as the names of holes do on a section."""
        width, height = self.metrics.ascent() + 1, self.metrics.horizontalAdvance(text) + 6
        box = QRectF(foot.x() - width / 2, foot.y() - height, width, height)
        if not self.room.contains(box) or self._under(box).any():
            return False
        self.reserve(box)
        self.painter.fillRect(box, backing())
        self.painter.save()
        self.painter.translate(box.center())
        self.painter.rotate(-90)
        self.painter.drawText(QRectF(-height, -width, 2 * height, 2 * width), Qt.AlignmentFlag.AlignCenter, text)
        self.painter.restore()
        return True

    def shortened(self, text: str, width: float) -> str:
        return self.metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(width))

    def _under(self, box: QRectF) -> np.ndarray:
        top, bottom, left, right = (
            max(int(edge) // _GRAIN, 0) for edge in (box.top(), box.bottom(), box.left(), box.right())
        )
        return self._taken[top:bottom, left:right]
