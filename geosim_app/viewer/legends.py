"""The legends down the right of a picture."""

import functools

import numpy as np
from matplotlib import colormaps
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient

from geosim_app.viewer.lettering import Lettering, backing
from geosim_core.reporting.legend import Scale

_MARGIN, _BAR_WIDTH, _BAR_HEIGHT, _LONGEST_NAME, _MOST_ROWS = 10, 14, 130, 170, 12
_LONGEST_KEY = 330
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


def draw_legends(page: Lettering, scales: list[Scale], key: list[tuple[str, str]], floor: float) -> None:
    """The scales from the top down, in more columns if need be, and the `key` of lines and glyphs up from `floor`."""
    corner = QPointF(page.room.width() - _MARGIN, _MARGIN)
    taken, step = QRectF(), page.metrics.height() + 2
    for scale in [*scales, *[None] * bool(key)]:
        rows = scale.key() if scale else key
        height = step * min(len(rows), _MOST_ROWS) if rows else _bar_height(page) + 10
        if not taken.isNull() and corner.y() + height + step * bool(scale) > floor:
            corner = QPointF(taken.left() - 14, _MARGIN)
        if scale is None:
            corner.setY(max(corner.y(), floor - _MARGIN - height))
        box = _draw_bar(page, scale, corner) if scale and not rows else _draw_key(page, scale, rows, corner)
        taken |= box
        corner.setY(box.bottom() + 14)


def _bar_height(page: Lettering) -> float:
    return min(_BAR_HEIGHT, page.room.height() / 2.5)


def _start(page: Lettering, title: str, texts: list[str], corner: QPointF, height: float) -> QRectF:
    """Draw the backing and the title, and return the space below the title."""
    metrics = page.metrics
    width = max([metrics.horizontalAdvance(title), *(metrics.horizontalAdvance(text) + 22 for text in texts)])
    width, heading = min(width + 2, _LONGEST_NAME if title else _LONGEST_KEY), (metrics.height() + 4) * bool(title)
    box = QRectF(corner.x() - width, corner.y(), width, height + heading)
    page.reserve(padded := box.adjusted(-5, -4, 5, 4))
    page.painter.fillRect(padded, backing(255))
    page.painter.drawText(box.topLeft() + QPointF(0, metrics.ascent()), page.shortened(title, width))
    return box.adjusted(0, heading, 0, 0)


def _draw_key(page: Lettering, scale: Scale | None, rows: list[tuple[str, str]], corner: QPointF) -> QRectF:
    if len(rows) > _MOST_ROWS:
        rows = [*rows[: _MOST_ROWS - 1], (f"and {len(rows) - _MOST_ROWS + 1:,} more", "transparent")]
    step = page.metrics.height() + 2
    box = _start(page, scale.title if scale else "", [name for name, _ in rows], corner, step * len(rows))
    for line, (name, colour) in enumerate(rows):
        y = box.top() + line * step
        page.painter.fillRect(QRectF(box.left(), y + 2, _BAR_WIDTH, step - 4), QColor(colour))
        text = page.shortened(name, box.width() - 20)
        page.painter.drawText(QRectF(box.left() + 20, y, box.width(), step), _LEFT, text)
    return box


@functools.cache
def _stops(colour_map: str) -> list[tuple[float, QColor]]:
    """Kept, because the legend is painted with every frame and matplotlib builds a colour map at each look-up."""
    shares = np.linspace(0, 1, 33)
    return list(zip(shares.tolist(), (QColor.fromRgbF(*each) for each in colormaps[colour_map](shares)), strict=True))


def _draw_bar(page: Lettering, scale: Scale, corner: QPointF) -> QRectF:
    values, painter = scale.ticks(), page.painter
    texts = [f"{value + 0:.6g}" for value in values]
    height = _bar_height(page)
    box = _start(page, scale.title, texts or [""], corner, height + 10)
    bar = QRectF(box.left(), box.top() + 5, _BAR_WIDTH, height)
    gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
    gradient.setStops(_stops(scale.colour_map))
    painter.fillRect(bar, gradient)
    for text, share in zip(texts, scale.positions(values), strict=True):
        y = bar.bottom() - share * height
        painter.drawLine(QPointF(bar.right(), y), QPointF(bar.right() + 3, y))
        painter.drawText(QRectF(bar.right() + 6, y - 8, box.width(), 16), _LEFT, text)
    return box
