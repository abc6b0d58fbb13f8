"""Ensembles: one realization, or a summary of all."""

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.layer import Settings
from geosim_app.viewer.layers.blocks import CellLayer
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import Variable
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.blocks import CLASS_VIEWS, GRADE_VIEWS, chosen_realization, ensemble_scale, ensemble_view
from geosim_core.reporting.legend import Scale


class EnsembleLayer(CellLayer[Ensemble], kind=Ensemble.kind):
    def __init__(self, entry: Entry, item: Ensemble, project: Project) -> None:
        super().__init__(entry, item, project)
        if not item.realizations:
            raise InputError(f"'{entry.name}' has no realizations to show yet.")
        self._indices = list(item.realizations)
        self.views = GRADE_VIEWS if item.classes is None else CLASS_VIEWS
        self._scales = {name: ensemble_scale(item.of(name)) for name in item.names}

    def defaults(self) -> Settings:
        first_class = self.item.classes.names[0] if self.item.classes else ""
        own = {"view": "realization", "realization": self._indices[0], "class": first_class, "variable": self.item.name}
        return super().defaults() | own

    def _name(self, settings: Settings) -> str:
        return settings["variable"] if settings["variable"] in self._scales else self.item.name

    def selection(self, settings: Settings) -> tuple[str, object]:
        view = settings["view"]
        which = chosen_realization(self.item, settings) if view == "realization" else settings["class"]
        return view, (which, self._name(settings))

    def caption(self, settings: Settings) -> str:
        if settings["view"] == "realization":
            return (
                f"{self.entry.name}: realization {chosen_realization(self.item, settings) + 1} of {self.item.planned}"
            )
        return f"{self.entry.name}: {self.views[settings['view']].lower()}, from {len(self._indices)} realizations"

    def load(self, settings: Settings, monitor: Monitor) -> tuple[Variable, Scale]:
        name = self._name(settings)
        return ensemble_view(self.item.of(name), settings, self._scales[name], monitor)

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        if self.item.others:
            controls.choice("variable", "Variable", self.item.names)
        controls.choice("view", "Show", self.views)
        if settings["view"] == "realization":
            controls.player("realization", "Number", self._indices)
        elif settings["view"] == "probabilities" and self.item.classes:
            controls.choice("class", "Class", self.item.classes.names)
        super().add_controls(controls, settings)
