"""Shows the grid that the form would make."""

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.editors import TupleEditor
from geosim_app.forms.operation_form import OperationForm
from geosim_app.jobs.tasks import Latest
from geosim_app.viewer.drawing import Drawing, outline
from geosim_app.widgets import column, label
from geosim_core.model.grid import BlockModel
from geosim_core.model.monitor import Monitor, Note
from geosim_core.workflow.operation import Context


class GridPreview(FormAssistant):
    operations = ("grid",)
    placement = "under"

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self.summary = label(role="muted")
        self.warnings = label(role="warning")
        self._latest = Latest(form.workspace.tasks, self)
        self.setLayout(column(self.summary, self.warnings))

    def refresh(self) -> None:
        step, project = self.form.step(), self.form.workspace.project

        def make() -> tuple[BlockModel, list[Note]]:
            notes: list[Note] = []
            model = step.operation.run(step.parameters(), Context(project, Monitor(on_note=notes.append)))
            assert isinstance(model, BlockModel)
            return model, notes

        self._latest.request(make, lambda made: self._show(*made), self._refuse)

    def _show(self, model: BlockModel, notes: list[Note]) -> None:
        self.summary.setText(f"{model.grid.describe()}: {model.grid.cell_count:,} in all.")
        self._warn("\n\n".join(str(note).replace(" (`within`)", "") for note in notes if note.warning))
        for name in ("cell_size", "corner", "shape"):
            editor = self.form.editors[name]
            assert isinstance(editor, TupleEditor)
            editor.suggest(getattr(model.grid, name))
        self.form.viewer.preview(self, Drawing([outline(model.grid)]))

    def _refuse(self, message: str) -> None:
        self.summary.setText(self.form.in_own_words(message))
        self._warn("")
        self.form.viewer.preview(self, None)

    def _warn(self, text: str) -> None:
        self.warnings.setText(text)
        self.warnings.setVisible(bool(text))
