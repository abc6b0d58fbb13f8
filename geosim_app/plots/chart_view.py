"""The Plots tab. Charts are drawn on a worker thread, at the size of the tab."""

import threading
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QImage, QPixmap, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from geosim_app.jobs.tasks import Latest, Tasks
from geosim_app.plots.pager import Pager
from geosim_app.plots.table_view import save_table
from geosim_app.widgets import choose_path, column, label, scrolling
from geosim_core.model.chart import Chart
from geosim_core.model.errors import InputError
from geosim_core.model.files import replacing
from geosim_core.reporting.chart_data import chart_table
from geosim_core.reporting.figures import chart_layout, draw_chart

_FORMATS = "PNG picture (*.png);;SVG drawing (*.svg);;PDF drawing (*.pdf);;The plotted numbers (*.csv)"
_LEAST_ROW_PIXELS = 210
_DRAWING = threading.Lock()  # matplotlib's text layout shares state between figures


def _render(chart: Chart, width: int, height: int, ratio: float) -> QImage:
    with _DRAWING:
        canvas = FigureCanvasAgg(Figure(figsize=(width / 96, height / 96), dpi=96 * ratio))
        draw_chart(chart, canvas.figure, titled=False)
        canvas.draw()
    pixels = canvas.buffer_rgba()
    image = QImage(pixels, pixels.shape[1], pixels.shape[0], QImage.Format.Format_RGBA8888).copy()
    image.setDevicePixelRatio(ratio)
    return image


def save_chart(chart: Chart, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        save_table(chart_table(chart), path)
    elif path.suffix.lower() in (".png", ".svg", ".pdf"):
        with _DRAWING, replacing(path) as temporary:
            draw_chart(chart).savefig(temporary, dpi=200)
    else:
        raise InputError(f"A plot cannot be saved as {path.name}. End the name with .png, .svg, .pdf or .csv.")


class ChartPicture(QWidget):
    """One chart with its caption. Form assistants can use it too."""

    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self.picture = QLabel()
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.picture.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._area = scrolling(self.picture)
        self._caption = label(role="muted")
        self._latest = Latest(tasks, self)
        self._resized = QTimer(self, singleShot=True, interval=80)
        self._resized.timeout.connect(self._draw)
        self.setLayout(column(self._area, self._caption))

    def show_chart(self, chart: Chart) -> None:
        self.chart = chart
        self._caption.setText(chart.caption)
        self._resized.start(0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._resized.start(80)

    def showEvent(self, event: QShowEvent) -> None:
        self._resized.start(0)

    def _draw(self) -> None:
        if (chart := self.chart) is None or not self.isVisible():
            return
        rows, columns = chart_layout(chart)
        width, height, ratio = max(self._area.width(), 200 * columns), self._area.height(), self.devicePixelRatioF()
        least = rows * _LEAST_ROW_PIXELS + 30
        if height < least:
            width, height = width - self._area.verticalScrollBar().sizeHint().width(), least
        height = min(height, max(least, int(1.25 * rows * width / columns) + 60))

        def put_up(image: QImage) -> None:
            self.picture.setMinimumHeight(height)
            self.picture.setPixmap(QPixmap.fromImage(image))

        self._latest.request(lambda: _render(chart, width, height, ratio), put_up)


class ChartView(Pager):
    def __init__(self, tasks: Tasks) -> None:
        self.body = ChartPicture(tasks)
        super().__init__(self.body, "No plots here.\nSelect a result on the left, or choose from the Analyse menu.")
        self._tasks = tasks
        self._charts: list[Chart] = []

    def show_charts(self, charts: list[Chart]) -> None:
        self._charts = charts
        self.body.picture.clear()
        self.set_titles([chart.title for chart in charts])

    def turn_to(self, position: int) -> None:
        self.body.show_chart(self._charts[position])

    def save(self) -> None:
        chart = self._charts[self.titles.currentIndex()]
        if path := choose_path(self, "Save the plot", _FORMATS, mode="save", name=chart.title.replace(".", " ")):
            self._tasks.run(self, lambda: save_chart(chart, path), lambda _: self.saved.emit(f"Saved {path}"))
