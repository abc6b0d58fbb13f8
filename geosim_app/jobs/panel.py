"""The list of jobs, with progress, time left and Cancel."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHeaderView, QProgressBar, QTreeWidget, QTreeWidgetItem

from geosim_app.jobs.queue import Job, JobQueue
from geosim_app.theme import icon
from geosim_app.widgets import tip, tool_button
from geosim_core.workflow.operation import format_duration

_NAME, _PROGRESS, _STATUS, _ACTION = range(4)
_ENDINGS = {"done": ("check-circle", "good"), "failed": ("alert-circle", "error"), "cancelled": ("stop-circle", "icon")}


class JobPanel(QTreeWidget):
    correction_wanted = Signal(Job)

    def __init__(self, queue: JobQueue) -> None:
        super().__init__()
        self._queue = queue
        self._rows: dict[Job, QTreeWidgetItem] = {}
        self.setHeaderLabels(["Jobs", "", "", ""])
        self.setRootIsDecorated(False)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(_STATUS, QHeaderView.ResizeMode.Stretch)
        for section, width in ((_NAME, 160), (_PROGRESS, 80), (_ACTION, 78)):
            self.setColumnWidth(section, width)
        queue.added.connect(self._add)
        queue.ticked.connect(self._update)
        queue.finished.connect(self._finish)

    def _add(self, job: Job) -> None:
        item = self._rows[job] = QTreeWidgetItem([job.title, "", "Waiting"])
        item.setIcon(_NAME, icon("progress-clock"))
        self.insertTopLevelItem(0, item)
        self.setItemWidget(item, _PROGRESS, QProgressBar())
        cancel = tool_button(
            "close", "Stop. Finished realizations are kept.", lambda: self._queue.cancel(job), "Cancel"
        )
        self.setItemWidget(item, _ACTION, cancel)
        self.scrollToTop()

    def _update(self) -> None:
        for job, item in self._rows.items():
            if job.state == "running":
                bar = self.itemWidget(item, _PROGRESS)
                assert isinstance(bar, QProgressBar)
                bar.setValue(int(100 * job.fraction))
                left = job.seconds_left()
                parts = [f"{format_duration(left)} left" if left else "", job.text or "Running"]
                item.setText(_STATUS, "Stopping" if job.stop.is_set() else " · ".join(filter(None, parts)))

    def _finish(self, job: Job) -> None:
        item = self._rows.pop(job)
        self.removeItemWidget(item, _PROGRESS)
        self.removeItemWidget(item, _ACTION)
        item.setIcon(_NAME, icon(*_ENDINGS[job.state]))
        item.setText(_PROGRESS, job.state.capitalize())
        item.setText(_STATUS, str(job.error) if job.error else format_duration(job.seconds))
        item.setToolTip(_STATUS, tip(item.text(_STATUS)))
        if job.error:
            again = tool_button("pencil", "Open its form again", lambda: self.correction_wanted.emit(job), "Edit")
            self.setItemWidget(item, _ACTION, again)
