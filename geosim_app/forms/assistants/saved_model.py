"""Keeps a form on the user's saved variogram model as its samples and variable change."""

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_app.forms.prefill import MODEL_FIELDS, saved_models
from geosim_app.widgets import column, label


class SavedModel(FormAssistant):
    """A model that the user chose, or cleared, is left alone."""

    operations = tuple(MODEL_FIELDS)
    placement = "under"

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self._fields = {MODEL_FIELDS[form.operation.key][0], "domain_variograms"} & form.editors.keys()
        self._offered = saved_models(form.operation, form.workspace, form.values())
        self.status = label(role="muted")
        self.setLayout(column(self.status))

    def refresh(self) -> None:
        form = self.form
        offered, earlier = saved_models(form.operation, form.workspace, form.values()), self._offered
        self._offered = offered
        for field in self._fields:
            # A hidden field is not among the form's values, but keeps what it was given.
            if (form.editors[field].value() or None) == earlier.get(field) != offered.get(field):
                form.set_values({field: offered.get(field)})
        values = form.values()
        used = [names for field, names in offered.items() if values.get(field) == names]
        listed = ", ".join(f"'{name}'" for names in used for name in ([names] if isinstance(names, str) else names))
        self.status.setText(f"This uses what you saved for these samples: {listed}. Clear it to have a model fitted.")
        self.status.setVisible(bool(used))
