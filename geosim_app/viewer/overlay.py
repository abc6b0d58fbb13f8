"""What is written over the 3D picture: coordinates, legends, the north arrow, names and measurements."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from matplotlib.ticker import MaxNLocator
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from geosim_app import theme
from geosim_app.viewer.drawing import Readings
from geosim_app.viewer.legends import draw_legends
from geosim_app.viewer.lettering import Lettering
from geosim_app.viewer.section_frame import draw_frame
from geosim_core.reporting.legend import Scale
from geosim_core.reporting.section import Section

_AXIS_NAMES = ("East", "North", "Elevation")
_MARGIN, _LEGEND_ROOM, _CAPTION_ROOM = 10, 110, 62
_MARK = "#ff3d7f"
_MOST_READINGS = 1200
_FAR_PIXELS = 1e5
_LOW_PANE = 260


@dataclass
class Annotations:
    """`section` is the plane that is faced, and `trace` the ends of a section line to mark on a plan.

    `ruler` has two ends. `marks` are an inspected place and then the samples tied to it.
    """

    bounds: np.ndarray | None = None
    captions: list[str] = field(default_factory=list)
    scales: list[Scale] = field(default_factory=list)
    key: list[tuple[str, str]] = field(default_factory=list)
    labels: list[tuple[np.ndarray, str]] = field(default_factory=list)
    readings: list[Readings] = field(default_factory=list)
    hint: str = ""
    axis_lines: bool = True
    unit: str = "m"
    exaggeration: float = 1.0
    section: Section | None = None
    trace: np.ndarray | None = None
    ruler: np.ndarray | None = None
    marks: np.ndarray | None = None


def measurement(start: np.ndarray, end: np.ndarray, unit: str) -> str:
    east, north, up = end - start
    length, level = math.hypot(east, north, up), math.hypot(east, north)
    azimuth = f", azimuth {round(math.degrees(math.atan2(east, north))) % 360:03d}°" * (level > 1e-6 * length)
    text = f"{length:,.1f}" if length >= 10 else f"{length:.3g}"
    return f"{text} {unit}{azimuth}, dip {math.degrees(math.atan2(up, level)):z.0f}°"


class Overlay(QWidget):
    """`project` gives the widget x, y and depth of world points, and `on_plane` the way back onto a section."""

    def __init__(
        self,
        parent: QWidget,
        project: Callable[[np.ndarray], np.ndarray],
        on_plane: Callable[[np.ndarray, Section], np.ndarray],
    ) -> None:
        super().__init__(parent)
        self.annotations = Annotations()
        self._project, self._on_plane = project, on_plane
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        font = self.font()
        font.setPointSizeF(8.5)
        self.setFont(font)

    def paintEvent(self, event: QPaintEvent) -> None:
        shown = self.annotations
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(theme.colour("text")))
            if shown.hint:
                painter.setFont(self.window().font())
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, shown.hint)
            elif shown.bounds is not None:
                self._draw(Lettering(painter, self.rect()), shown, shown.bounds)

    def _draw(self, page: Lettering, shown: Annotations, bounds: np.ndarray) -> None:
        """What matters most comes first, since text gives way to earlier text."""
        inner, captions, section = page.room, shown.captions, shown.section
        self._draw_marks(page.painter, shown)
        if section is not None:
            inner = draw_frame(page, lambda places: self._on_plane(places, section), shown.unit)
            # In a low pane it would cover the blocks, and the bar below says the same.
            captions = captions + [section.describe(shown.unit)] * (self.height() > _LOW_PANE)
        captions = captions + [f"Heights × {shown.exaggeration:g}"] * (shown.exaggeration != 1)
        draw_legends(page, shown.scales, shown.key, inner.bottom() - 22 * (section is not None))
        if section is None or section.dip < 45:
            self._draw_north(page, bounds, inner)
        for line, caption in enumerate(captions):
            text = page.shortened(caption, inner.width() - _LEGEND_ROOM - _MARGIN)
            page.write(text, QPointF(inner.left() + _MARGIN / 2, _MARGIN + 4 + line * 17), (1, 0), backed=True)
        if shown.ruler is not None and np.ptp(shown.ruler, axis=0).any():
            text = measurement(shown.ruler[0], shown.ruler[1], shown.unit)
            spots = [*self._places(shown.ruler.mean(axis=0)[None]), inner.center()]
            any(page.write(text, at + QPointF(0, 9 * up), (0, up), True) for at in spots for up in (-1, 1))
        for axis in range(3 * (section is None)):
            self._draw_axis(page, bounds, axis)
        if shown.labels:
            self._draw_labels(page, shown.labels, upright=section is not None and section.dip > 45)
        for readings in shown.readings:
            places = self._project(readings.xyz)
            rows = self._in_view(places)
            # Where they crowd, the highest value of each patch of the screen speaks for it.
            rows = rows[np.argsort(-readings.ranks[rows], kind="stable")]
            rows = rows[np.sort(np.unique(places[rows, :2] // (24, 7), axis=0, return_index=True)[1])]
            for row in rows[:_MOST_READINGS]:
                page.write(readings.text(row), QPointF(places[row, 0] + 6, places[row, 1]), (1, 0), backed=True)

    def _draw_labels(self, page: Lettering, labels: list[tuple[np.ndarray, str]], upright: bool) -> None:
        trails = [np.reshape(xyz, (-1, 3)) for xyz, _ in labels]
        places = self._project(np.concatenate(trails))
        owners, rows = np.repeat(np.arange(len(trails)), list(map(len, trails))), self._in_view(places)
        for own in np.split(rows, np.flatnonzero(np.diff(owners[rows])) + 1) if len(rows) else ():
            (xyz, text), top = labels[owners[own[0]]], places[own[0]]
            if not (upright and np.ndim(xyz) == 2):
                page.write(text, QPointF(top[0], top[1] - 5), (0, -1), backed=True)
            elif not page.write_upright(text, QPointF(top[0], top[1] - 5)):
                # With no room above its top, the name stands beside the hole, below the captions.
                room = _CAPTION_ROOM + page.metrics.horizontalAdvance(text)
                for x, y, _ in places[own[places[own, 1] > room][: int(top[1] < room)]]:
                    page.write_upright(text, QPointF(x - 12, y))

    def _in_view(self, places: np.ndarray) -> np.ndarray:
        return np.flatnonzero(((places[:, :2] > 0) & (places[:, :2] < (self.width(), self.height()))).all(axis=1))

    def _places(self, xyz: np.ndarray) -> list[QPointF]:
        return [QPointF(x, y) for x, y, _ in self._project(xyz) if abs(x) + abs(y) < _FAR_PIXELS]

    def _draw_marks(self, painter: QPainter, shown: Annotations) -> None:
        painter.save()
        if shown.trace is not None:
            painter.setPen(QPen(QColor(_MARK), 1.5, Qt.PenStyle.DashLine))
            painter.drawPolyline(self._places(shown.trace))
        for colour, extra in ("white", 2), (_MARK, 0):
            painter.setPen(QPen(QColor(colour), 2 + extra))
            if shown.ruler is not None:
                painter.drawPolyline(ends := self._places(shown.ruler))
                for end in ends:
                    painter.drawEllipse(end, 2.5, 2.5)
            if shown.marks is not None and (places := self._places(shown.marks)):
                painter.drawRect(QRectF(places[0] - QPointF(6, 6), places[0] + QPointF(6, 6)))
                painter.setPen(QPen(QColor(colour), 1.3 + extra))
                for place in places[1:]:
                    painter.drawEllipse(place, 4, 4)
        painter.restore()

    def _draw_axis(self, page: Lettering, bounds: np.ndarray, axis: int) -> None:
        """Ticks along the edge of the box that is lowest on screen, or leftmost if the axis stands upright."""
        painter = page.painter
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
            page.write(f"{value + 0:.10g}", QPointF(*(place + 6 * outward)), tuple(side))
        widest = max((self.fontMetrics().horizontalAdvance(f"{value:.10g}") for value in values), default=0)
        clearance = 12 + np.abs(outward) @ (widest + 6, self.fontMetrics().height())
        painter.setPen(QColor(theme.colour("text")))
        name = f"{_AXIS_NAMES[axis]} ({self.annotations.unit})"
        if upright and abs(run[0]) < abs(run[1]):
            top = screen[edge, screen[edge, :, 1].argmin()]
            page.write(name, QPointF(top[0] - 18, top[1] - 9), (0, -1))
        else:
            middle = screen[edge].mean(axis=0) + clearance * outward
            page.write(name, QPointF(*middle), tuple(side))

    def _draw_north(self, page: Lettering, bounds: np.ndarray, inner: QRectF) -> None:
        painter = page.painter
        centre, step = bounds.mean(axis=0), 0.01 * np.ptp(bounds, axis=0).max()
        origin, east, north = self._project(centre + step * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]]))[:, :2]
        size = max(np.hypot(*(east - origin)), np.hypot(*(north - origin)))
        if not size > 0:
            return
        east, north, middle = (
            19 * (east - origin) / size,
            19 * (north - origin) / size,
            np.array([inner.left() + 38, inner.bottom() - 38]),
        )
        page.reserve(QRectF(middle[0] - 16, middle[1] - 1, 32, 2))
        if np.hypot(*north) < 3:
            page.write("Looking north" if east[0] > 0 else "Looking south", QPointF(10, middle[1] + 22), (1, 0))
            return
        painter.setBrush(QColor(theme.colour("text")))
        shape = (north, 0.45 * east - 0.7 * north, -0.3 * north, -0.45 * east - 0.7 * north)
        painter.drawPolygon([QPointF(*(middle + corner)) for corner in shape])
        tip = middle + north * (1 + 9 / np.hypot(*north))
        painter.drawText(QRectF(tip[0] - 8, tip[1] - 8, 16, 16), Qt.AlignmentFlag.AlignCenter, "N")
