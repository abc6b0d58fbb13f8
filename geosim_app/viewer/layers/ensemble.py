"""Ensembles: one realization, or a summary of all."""

from dataclasses import replace

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Scale
from geosim_app.viewer.layer import Settings
from geosim_app.viewer.layers.blocks import CellLayer
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import Variable
from geosim_core.project.entry import Entry
from geosim_core.tonnage.summaries import summarise

_OF_GRADES = {"realization": "Realization", "mean": "Mean", "sd": "Standard deviation"}
_OF_CLASSES = {
    "realization": "Realization",
    "most_likely": "Most likely class",
    "probabilities": "Probability of a class",
    "entropy": "Entropy",
}


class EnsembleLayer(CellLayer[Ensemble], kind=Ensemble.kind):
    def __init__(self, entry: Entry, item: Ensemble) -> None:
        super().__init__(entry, item)
        if not item.realizations:
            raise InputError(f"'{entry.name}' has no realizations to show yet.")
        self._indices = list(item.realizations)
        self.views = _OF_GRADES if item.classes is None else _OF_CLASSES
        # One scale for all realizations, so that colours hold still as they play.
        typical = Variable(item.samples.values, item.classes) if item.samples else item.realization(self._indices[0])
        self._scale = Scale.of(item.name, typical)

    def defaults(self) -> Settings:
        first_class = self.item.classes.names[0] if self.item.classes else ""
        return super().defaults() | {"view": "realization", "realization": self._indices[0], "class": first_class}

    def selection(self, settings: Settings) -> tuple[str, object]:
        view = settings["view"]
        return view, self._index(settings) if view == "realization" else settings["class"]

    def caption(self, settings: Settings) -> str:
        if settings["view"] == "realization":
            return f"{self.entry.name}: realization {self._index(settings) + 1} of {self.item.planned}"
        return f"{self.entry.name}: {self.views[settings['view']].lower()}, from {len(self._indices)} realizations"

    def load(self, settings: Settings, monitor: Monitor) -> tuple[Variable, Scale]:
        view = settings["view"]
        if view == "realization":
            return self.item.realization(self._index(settings)), self._scale
        found = summarise(self.item, [view], monitor=monitor)
        if view == "probabilities":
            return found[f"prob_{settings['class']}"], Scale(f"Probability of {settings['class']}")
        if view == "entropy":
            return found[view], Scale("Entropy", colour_map="inferno")
        if view == "sd":
            return found[view], replace(Scale.of(f"Std dev. of {self.item.name}", found[view]), colour_map="inferno")
        return found[view], self._scale

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        controls.choice("view", "Show", self.views)
        if settings["view"] == "realization":
            controls.player("realization", "Number", self._indices)
        elif settings["view"] == "probabilities" and self.item.classes:
            controls.choice("class", "Class", self.item.classes.names)
        super().add_controls(controls, settings)

    def _index(self, settings: Settings) -> int:
        return settings["realization"] if settings["realization"] in self.item.realizations else self._indices[0]
