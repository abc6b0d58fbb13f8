"""Shows the grid that the form would make."""

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.editors import TupleEditor
from geosim_app.forms.operation_form import OperationForm
from geosim_app.jobs.tasks import Latest
from geosim_app.viewer.drawing import Drawing, outline
from geosim_app.widgets import column, label
from geosim_core.model.grid import BlockModel
from geosim_core.workflow.operation import Context


class GridPreview(FormAssistant):
    operations = ("grid",)
    placement = "under"

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self.summary = label(role="muted")
        self._latest = Latest(form.workspace.tasks, self)
        self.setLayout(column(self.summary))

    def refresh(self) -> None:
        step, project = self.form.step(), self.form.workspace.project
        self._latest.request(lambda: step.operation.run(step.parameters(), Context(project)), self._show, self._refuse)

    def _show(self, model: BlockModel) -> None:
        self.summary.setText(f"{model.grid.describe()}: {model.grid.cell_count:,} in all.")
        for name in ("cell_size", "corner", "shape"):
            editor = self.form.editors[name]
            assert isinstance(editor, TupleEditor)
            editor.suggest(getattr(model.grid, name))
        self.form.viewer.preview(self, Drawing([outline(model.grid)]))

    def _refuse(self, message: str) -> None:
        self.summary.setText(self.form.in_own_words(message))
        self.form.viewer.preview(self, None)
