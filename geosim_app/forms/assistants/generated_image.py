"""Shows the training image that the form would generate."""

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_app.jobs.tasks import Latest
from geosim_app.plots.canvas import Canvas
from geosim_app.plots.chart_view import ChartPicture
from geosim_app.widgets import column, label
from geosim_core.model.chart import Chart
from geosim_core.model.errors import Cancelled
from geosim_core.model.monitor import Monitor, Note
from geosim_core.operations.high_order.generated_image import GenerateParameters, generate, image_chart
from geosim_core.workflow.operation import Context


class ImagePreview(FormAssistant):
    operations = ("generate_image",)

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self._latest = Latest(form.workspace.tasks, self)
        self.summary, self.warnings = label(), label(role="warning")
        self.plot = ChartPicture(form.workspace.tasks, Canvas())
        self.setLayout(layout := column(self.summary, self.warnings, self.plot, margin=4))
        layout.setStretch(2, 1)

    def refresh(self) -> None:
        step, project = self.form.step(), self.form.workspace.project

        def make() -> tuple[Chart, list[Note]]:
            notes: list[Note] = []
            parameters = step.parameters()
            assert isinstance(parameters, GenerateParameters)
            return image_chart(
                generate(parameters, Context(project, Monitor(self._stop_if_superseded, notes.append)))
            ), notes

        self.summary.setText("Drawing…")
        self._latest.request(make, lambda made: self._show(*made), self._refuse)

    def _stop_if_superseded(self, fraction: float, text: str) -> None:
        if self._latest.superseded:
            raise Cancelled

    def _show(self, chart: Chart, notes: list[Note]) -> None:
        self.summary.setText(" ".join(str(note) for note in notes if not note.warning))
        self._warn("\n".join(str(note) for note in notes if note.warning))
        self.plot.show_chart(chart)

    def _refuse(self, message: str) -> None:
        if self._latest.busy:
            return
        self.summary.setText(self.form.in_own_words(message))
        self._warn("")
        self.plot.clear()

    def _warn(self, text: str) -> None:
        self.warnings.setText(text)
        self.warnings.setVisible(bool(text))
