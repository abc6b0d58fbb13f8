"""Leaves open only the choices that suit what is being exported."""

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.editors import ChecklistEditor
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel
from geosim_core.tonnage.summaries import CLASS_SUMMARIES, GRADE_SUMMARIES


class ExportChoices(FormAssistant):
    operations = ("export",)
    placement = "under"

    def refresh(self) -> None:
        editors = self.form.editors
        source = self.form.workspace.find(editors["source"].value())
        blocks = source is not None and source.kind in (Ensemble.kind, BlockModel.kind)
        others = map(self.form.workspace.find, editors["also"].value() or []) if blocks else ()
        simulations = [each for each in (source, *others) if each is not None and each.kind == Ensemble.kind]
        holds = {any(each.variables.values()) for each in simulations}
        simulated, grades = bool(holds), False in holds
        offered = (*(GRADE_SUMMARIES if grades else ()), *(CLASS_SUMMARIES if True in holds else ()))
        summaries = editors["summaries"]
        assert isinstance(summaries, ChecklistEditor)
        for key, box in summaries.boxes.items():
            box.setVisible(key in offered)
            box.setChecked(box.isChecked() and key in offered)
        for key, wanted, blank in [
            ("realizations", simulated, "all"),
            ("summaries", simulated, []),
            ("cutoffs", grades, []),
            ("also", blocks, []),
            ("parent_size", blocks, None),
            ("merge", blocks, "identical"),
        ]:
            self.form.group.show_field(key, wanted)
            if not wanted and (editors[key].value() or blank) != blank:
                editors[key].set_value(blank)
