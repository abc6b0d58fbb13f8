"""Gets a field ready while the user is still clicking, so that the first path appears as quickly as the rest."""

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_app.jobs.tasks import Latest
from geosim_core.methods.lva import shortest_path
from geosim_core.model.lva_field import LvaField
from geosim_core.workflow.operation import Context


class PathPreparation(FormAssistant):
    operations = ("lva_path", "lva_sweep", "lva_neighbours", "lva_distance")
    placement = "under"

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self._latest = Latest(form.workspace.tasks, self)
        self._prepared = ""

    def refresh(self) -> None:
        entry, project = self.form.workspace.find(self.form.values().get("field")), self.form.workspace.project
        if entry is None or entry.id == self._prepared:
            return
        self._prepared = entry.id
        self.form.viewer.set_visible(entry, True)

        def prepare() -> None:
            field = Context(project).load(entry.name, LvaField)
            shortest_path(field, field.grid.corner, field.grid.to_world(field.grid.extent))

        # Whatever is wrong with the field is reported by the run itself.
        self._latest.request(prepare, lambda _: None, lambda _: None)
