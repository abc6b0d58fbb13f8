"""Shows the field that the lines drawn so far would make."""

import numpy as np

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.operation_form import OperationForm
from geosim_app.jobs.tasks import Latest
from geosim_app.viewer.drawing import Drawing, polylines
from geosim_app.widgets import column, label
from geosim_core.methods.lva.flow import Region, flow_lines
from geosim_core.methods.lva.lattice import fitted
from geosim_core.methods.lva.orientations import field_from_lines, slice_normal
from geosim_core.model.grid import BlockModel
from geosim_core.operations.lva.sources import LineParameters
from geosim_core.workflow.operation import Context

_HINT = (
    "Choose Plan, W–E or S–N above the view, and move the slice into place. Then draw along the layers: the field "
    "they give is shown as you go."
)
_PREVIEW_CELLS = 20_000
_PREVIEW_SPOTS = 300


class DirectionPreview(FormAssistant):
    operations = ("lva_field_from_lines",)
    placement = "under"

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self._latest = Latest(form.workspace.tasks, self)
        self._grid_shown = ""
        self.setLayout(column(label(_HINT, "muted")))

    def refresh(self) -> None:
        step, workspace = self.form.step(), self.form.workspace
        grid = workspace.find(step.settings.get("grid"))
        # The slices follow a grid on show, so there must be one.
        if grid and grid.id != self._grid_shown and not any(each.layer.grid for each in self.form.viewer.on_show()):
            self._grid_shown = grid.id
            self.form.viewer.set_visible(grid, True)

        def preview() -> Drawing | None:
            parameters = step.parameters()
            assert isinstance(parameters, LineParameters)
            lines = [np.array(line) for line in parameters.lines]
            if not lines:
                return None
            own = Context(workspace.project).load(parameters.grid, BlockModel).grid
            field = field_from_lines(lines, fitted(own, _PREVIEW_CELLS), parameters.layering)
            axis = int(np.abs(own.axes @ slice_normal(lines[-1], own)).argmax())
            region = Region(own, axis, float(own.to_local(lines[-1])[:, axis].mean()))
            spacing = region.spacing(_PREVIEW_SPOTS)
            return Drawing([polylines(flow_lines(field, region, spacing), radius=spacing / 40, colour="#f08a4b")])

        self._latest.request(preview, self._show, lambda _: self._show(None))

    def _show(self, drawing: Drawing | None) -> None:
        self.form.viewer.preview(self, drawing)
