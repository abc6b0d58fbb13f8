"""Keeps a form on the user's saved variogram model as its samples and variable change."""

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_app.forms.prefill import MODEL_FIELDS, saved_model
from geosim_app.widgets import column, label


class SavedModel(FormAssistant):
    """A model that the user chose, or cleared, is left alone."""

    operations = tuple(MODEL_FIELDS)
    placement = "under"

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self._field = MODEL_FIELDS[form.operation.key][0]
        self._offered = saved_model(form.operation, form.workspace, form.values())
        self.status = label(role="muted")
        self.setLayout(column(self.status))

    def refresh(self) -> None:
        form = self.form
        offered = saved_model(form.operation, form.workspace, form.values())
        if (form.values().get(self._field) or None) == (self._offered or None) and offered != self._offered:
            form.set_values({self._field: offered})
        self._offered = offered
        in_use = bool(offered) and form.values().get(self._field) == offered
        self.status.setText("This uses the model that you saved for these samples. Clear it to have one fitted.")
        self.status.setVisible(in_use)
