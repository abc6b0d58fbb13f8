"""Leaves open only the choices that suit what is being exported."""

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.editors import ChecklistEditor
from geosim_core.model.ensemble import Ensemble
from geosim_core.tonnage.summaries import CLASS_SUMMARIES, GRADE_SUMMARIES


class ExportChoices(FormAssistant):
    operations = ("export",)
    placement = "under"

    def refresh(self) -> None:
        editors = self.form.editors
        source = self.form.workspace.find(editors["source"].value())
        simulated = source is not None and source.kind == Ensemble.kind
        classes = source is not None and any(source.variables.values())
        offered = (CLASS_SUMMARIES if classes else GRADE_SUMMARIES) if simulated else ()
        summaries = editors["summaries"]
        assert isinstance(summaries, ChecklistEditor)
        for key, box in summaries.boxes.items():
            box.setVisible(key in offered)
            box.setChecked(box.isChecked() and key in offered)
        for key, wanted, blank in [
            ("realizations", simulated, "all"),
            ("summaries", simulated, []),
            ("cutoffs", simulated and not classes, []),
        ]:
            self.form.group.show_field(key, wanted)
            if not wanted and (editors[key].value() or blank) != blank:
                editors[key].set_value(blank)
