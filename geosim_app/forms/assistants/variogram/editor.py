"""Curves, sliders and the ellipsoid in the 3D view, kept in step with the variogram model's form."""

from dataclasses import replace
from typing import Any

import numpy as np

from geosim_app.forms.assistant import FormAssistant
from geosim_app.forms.assistants.variogram.curves import Curves
from geosim_app.forms.assistants.variogram.sliders import ModelSliders
from geosim_app.forms.assistants.variogram.study import Gathering, Study, study
from geosim_app.forms.operation_form import OperationForm
from geosim_app.jobs.tasks import Latest
from geosim_app.viewer.controls import NumberBox
from geosim_app.viewer.layers.variogram import model_drawing
from geosim_app.widgets import STRETCH, button, column, holding, label, row, scrolling, tip
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.variable import likely_grade
from geosim_core.model.variogram import VariogramModel
from geosim_core.operations.variography.charts import variogram_panels
from geosim_core.operations.variography.variogram_model import ModelParameters
from geosim_core.workflow.operation import Context

_CONTROLS_WIDTH = 370


class VariogramEditor(FormAssistant):
    """While the form holds no structures it shows the automatic fit. Moving a slider writes the model to the form."""

    operations = ("variogram_model",)
    placement = "below"

    def __init__(self, form: OperationForm) -> None:
        super().__init__(form)
        self._study: Study | None = None
        self._latest = Latest(form.workspace.tasks, self)
        self.curves, self.sliders, self.status = Curves(), ModelSliders(), label(role="muted")
        self.refit = button("Fit again", lambda: form.set_values({"nugget": None, "structures": []}))
        self.sliders.edited.connect(self._write)
        self.sliders.setEnabled(False)
        heading = row(self.status, self.refit)
        heading.setStretch(0, 1)
        controls = scrolling(holding(column(heading, self.sliders, STRETCH, margin=4)))
        controls.setFixedWidth(_CONTROLS_WIDTH)
        self._gathering, self._variance = Gathering(), 1.0
        self.lag = NumberBox(None, lambda value: self._gather(lag=abs(value or 0) or None))
        self.tolerance = NumberBox(None, self._set_tolerance)
        self.turn = button("Follow axes", lambda: self._gather(turn=self._gathering.turn + 1))
        hints = {
            self.lag: "The step between points along the major axis. The other axes follow in proportion.",
            self.tolerance: "How far from an axis a pair may point, from 1° to 90°, once the anisotropy is taken out.",
            self.turn: "The points stay still while you change the model. This gathers them again on its axes.",
        }
        for widget, hint in hints.items():
            widget.setToolTip(tip(hint))
        for box in (self.lag, self.tolerance):
            box.setMinimumWidth(36)
        pairs = row(label("Lag", wrap=False), self.lag, label("Tolerance (°)", wrap=False), self.tolerance, self.turn)
        self.setLayout(row(column(self.curves, pairs, spacing=2), controls))

    def _set_tolerance(self, degrees: float | None) -> None:
        self.tolerance.show_value(None if degrees is None else min(max(degrees, 1), 90))
        self._gather(tolerance=self.tolerance.value)

    def _gather(self, **changes: Any) -> None:
        self._gathering = replace(self._gathering, **changes)
        self.refresh()

    def refresh(self) -> None:
        values = self.form.values()
        source = self.form.workspace.find(values.get("samples"))
        if source and source.variables and "variable" not in values:
            self.form.set_values({"variable": likely_grade(source.variables) or next(iter(source.variables))})
            return
        try:
            parameters = self.form.step().parameters()
        except InputError as error:
            self._refuse(str(error))
            return
        assert isinstance(parameters, ModelParameters)
        self.refit.setEnabled(bool(source) and (bool(parameters.structures) or parameters.nugget is not None))
        if not parameters.structures and (self._study is None or self._study.parameters != parameters):
            self.status.setText("Fitting…")
            self.sliders.setEnabled(False)
        if not self.sliders.stretching:
            context = Context(self.form.workspace.project, Monitor(self._stop_if_superseded, lambda note: None))
            self._latest.request(
                lambda: study(parameters, context, self._study, self._gathering), self._show, self._refuse
            )

    def _stop_if_superseded(self, fraction: float, text: str) -> None:
        if self._latest.superseded:
            raise Cancelled

    def _refuse(self, message: str) -> None:
        if message:
            self.status.setText(self.form.in_own_words(message))
            self.sliders.setEnabled(False)
            self.curves.show_panels([])
            self.form.viewer.preview(self, None)

    def _show(self, found: Study) -> None:
        earlier, self._study = self._study, found
        subject = found.subject
        if subject is not None:
            samples = subject.samples
            variance = float(np.cov(samples.values, aweights=samples.weights, ddof=0))
            self._variance = variance or 1.0
            self.lag.setPlaceholderText(f"{found.variograms[0].lags.separation:.3g}")
            self.tolerance.setPlaceholderText(f"{found.variograms[0].direction.azimuth_tolerance:g}")
            self.sliders.set_scales(variance or 1.0, float(np.ptp(samples.xyz, axis=0).max()) or 1.0)
            how = "Your model" if found.parameters.structures else "The automatic fit"
            self.status.setText(f"{how} of {samples.name}. Variance {figures(variance)}.")
            if earlier is None or earlier.subjects is not found.subjects:
                for field, names in (
                    ("class_name", (one.key for one in found.subjects)),
                    ("domain_name", (one.domain for one in found.subjects)),
                ):
                    if choices := list(dict.fromkeys(filter(None, names))):
                        self.form.editors[field].set_choices(choices)
        else:
            if earlier is None or earlier.subject is not None:
                self.sliders.set_scales(found.model.sill, 2 * max(found.ellipsoid.ranges))
            self.status.setText("Your model. Choose samples to compare it with.")
        self.sliders.setEnabled(True)
        # A slider may have moved on while the points were gathered.
        try:
            current = self.form.step().parameters() == found.parameters
        except InputError:
            return
        if current:
            if found.parameters.structures and self.sliders.model != found.model:
                self.sliders.convention.setCurrentIndex(found.parameters.structures[0].plane is not None)
            self.sliders.set_model(found.model)
        if self.sliders.model is not None:
            self._draw(self.sliders.model)

    def _draw(self, model: VariogramModel) -> None:
        assert self._study is not None
        found = self._study
        panels = variogram_panels(found.variograms, model.sill, "Total sill", model)
        if found.subject is not None:  # a scale that followed the sill would move the points
            limits = variogram_panels(found.variograms, 1.1 * self._variance, "")[0].y_limits
            panels = [replace(panel, y_limits=limits) for panel in panels]
        self.curves.show_panels(panels)
        self.turn.setEnabled(found.subject is not None and model.ellipsoid != found.ellipsoid)
        # An empty 3D view has no camera to see the ellipsoid with.
        scene = self.form.viewer.bounds
        box = found.subject.samples.xyz if found.subject and scene is not None else scene
        solid = not self.form.viewer.slice_bar.painted  # a skin would tint the blocks
        self.form.viewer.preview(self, None if box is None else model_drawing(model, box, solid))

    def _write(self, model: VariogramModel) -> None:
        structures = []
        for one in model.structures:
            key, angles = ("plane", self.sliders.plane_of(one)) if self.sliders.as_plane else ("angles", one.angles)
            own = {"shape": one.shape, "sill": float(f"{one.sill:.6g}"), "ranges": list(one.ranges)}
            structures.append(own | {"angles": None, "plane": None} | {key: [round(angle, 1) for angle in angles]})
        values: dict[str, Any] = {"nugget": float(f"{model.nugget:.6g}"), "structures": structures}
        if subject := self._study and self._study.subject:
            values |= {
                key: name for key, name in (("class_name", subject.key), ("domain_name", subject.domain)) if name
            }
        self.form.set_values(values)
        self._draw(model)
        self.refresh()
