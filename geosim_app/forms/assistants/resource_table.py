"""Keeping a resource table's grades and classes together."""

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_core.project.entry import Entry
from geosim_core.workflow.step import step_of

_SHARED = ("variable", "density_model", "density_variable", "density")


class ResourceTableAssistant(FormAssistant):
    """Fills in the model's latest classes, with their grade and density. Classes as the source give way to it."""

    operations = ("resource_table",)
    placement = "under"

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self._source = form.values().get("source") if form.values().get("classes") else None

    def refresh(self) -> None:
        workspace, name = self.form.workspace, self.form.values().get("source")
        if name == self._source or self.form.editing or (source := workspace.find(name)) is None:
            return
        if model := self._classified_by(source):
            source, classes = model, [source]
        else:
            classes = [each for each in workspace.entries if (own := self._classified_by(each)) and own.id == source.id]
        self._source = source.name
        if classes:
            settings = step_of(classes[-1], workspace.project).settings
            shared = {key: settings[key] for key in _SHARED if settings.get(key)}
            self.form.set_values({"source": source.name, "classes": classes[-1].name} | shared)

    def _classified_by(self, entry: Entry) -> Entry | None:
        if entry.operation != "classify":
            return None
        return self.form.workspace.project.latest(entry.inputs[entry.settings["source"]])
