"""The Plots tab. Charts are drawn on a worker thread, at the size of the tab."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QTimer
from PySide6.QtGui import QImage, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from geosim_app.jobs.tasks import Latest, Tasks
from geosim_app.plots.canvas import Canvas, Limits, Plotted, ink, render
from geosim_app.plots.pager import Pager
from geosim_app.plots.table_view import save_table
from geosim_app.widgets import choose_path, column, label, scrolling, tool_button
from geosim_core.model.chart import Chart
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.model.findings import Findings
from geosim_core.reporting.chart_data import chart_table
from geosim_core.reporting.figures import DRAWING, chart_layout, draw_chart
from geosim_core.reporting.overview import TITLE, check_overview

_FORMATS = "PNG picture (*.png);;SVG drawing (*.svg);;PDF drawing (*.pdf);;The plotted numbers (*.csv)"
_LEAST_ROW_PIXELS, _LEAST_SMALL_ROW_PIXELS = 210, 140
_RESET = "Back to the whole plot (or double-click it). Scroll on a plot to zoom, and drag to pan."


def save_chart(chart: Chart, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        save_table(chart_table(chart), path)
    elif path.suffix.lower() in (".png", ".svg", ".pdf"):
        with DRAWING, replacing(path) as temporary:
            draw_chart(chart).savefig(temporary, dpi=200)
    else:
        raise InputError(f"A plot cannot be saved as {path.name}. End the name with .png, .svg, .pdf or .csv.")


class ChartPicture(QWidget):
    """One chart with its caption. Form assistants can use it too."""

    def __init__(self, tasks: Tasks, canvas: Canvas | None = None, least_row: int = _LEAST_ROW_PIXELS) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self.zoomed: dict[int, Limits] = {}
        self._least_row = least_row
        self.picture = canvas or Canvas()
        self.picture.limited.connect(self._zoom)
        self.picture.reset.connect(self.show_whole)
        self._area = scrolling(self.picture)
        self._caption = label(role="muted")
        self._latest = Latest(tasks, self)
        self._resized = QTimer(self, singleShot=True, interval=80)
        self._resized.timeout.connect(self._draw)
        self.setLayout(column(self._area, self._caption))

    def show_chart(self, chart: Chart) -> None:
        self.chart, self.zoomed, self.picture.plotted = chart, {}, []
        self._caption.setText(chart.caption)
        self._caption.setVisible(bool(chart.caption))
        self._resized.start(0)

    def clear(self) -> None:
        self.chart, self.picture.plotted = None, []
        self.picture.clear()

    def show_whole(self) -> None:
        self.zoomed = {}
        self._draw()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._resized.start(0)

    def _zoom(self, number: int, limits: Limits) -> None:
        self.zoomed = self.zoomed | {number: limits}
        self._draw()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._resized.start(80)

    def showEvent(self, event: QShowEvent) -> None:
        self._resized.start(0)

    def _draw(self) -> None:
        if (chart := self.chart) is None or not self.isVisible():
            return
        rows, columns = chart_layout(chart)
        width, height, ratio = self._area.width(), self._area.height(), self.devicePixelRatioF()
        least = rows * (_LEAST_SMALL_ROW_PIXELS if chart.title == TITLE else self._least_row) + 30
        self.picture.scroll_zooms = height >= least  # otherwise the wheel scrolls, unless Ctrl is down
        if height < least:
            width, height = width - self._area.verticalScrollBar().sizeHint().width(), least
        if not chart.panels or not chart.panels[0].downhole:
            height = min(height, max(least, int(1.25 * rows * width / columns) + 60))

        def put_up(drawn: tuple[QImage, list[Plotted]]) -> None:
            if chart is self.chart:
                self.picture.setMinimumHeight(height)
                self.picture.put_up(*drawn)

        size = max(width, 130 * columns), height
        self._latest.request(partial(render, chart, size, ratio, ink(), self.zoomed), put_up)


class ChartView(Pager):
    def __init__(self, tasks: Tasks) -> None:
        self.body = ChartPicture(tasks)
        super().__init__(self.body, "No plots here.\nSelect a result on the left, or choose from the Analyse menu.")
        self._tasks = tasks
        self._charts: list[Chart] = []
        self._opened_by_click: list[int | None] = []
        self.whole = tool_button("fit-to-screen-outline", _RESET, self.body.show_whole)
        self.tools.insertWidget(self.tools.count() - 1, self.whole)
        self.body.picture.clicked.connect(self._open_whole)

    def show_findings(self, findings: Findings) -> None:
        """Checks open as one page, on which a click opens that check's own plots."""
        self._charts, self._opened_by_click = findings.charts, []
        if overview := check_overview(findings):
            page, self._opened_by_click = overview
            self._charts = [replace(page, caption=f"{page.caption} Click a plot to open it."), *findings.charts]
        self.body.clear()
        self.set_titles([chart.title for chart in self._charts])

    def _open_whole(self, panel: int) -> None:
        if (
            self._opened_by_click
            and not self.titles.currentIndex()
            and (own := self._opened_by_click[panel]) is not None
        ):
            self.titles.setCurrentIndex(own + 1)

    def turn_to(self, position: int) -> None:
        self.body.show_chart(self._charts[position])

    def save(self) -> None:
        chart = self._charts[self.titles.currentIndex()]
        if path := choose_path(self, "Save the plot", _FORMATS, mode="save", name=chart.title.replace(".", " ")):
            self._tasks.run(self, lambda: save_chart(chart, path), lambda _: self.saved.emit(f"Saved {path}"))
