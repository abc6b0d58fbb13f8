"""Grids, drawn as slices and as a shell."""

import re
from typing import Any, TypeVar

import numpy as np

from geosim_app.viewer.cells import block_shell, section_picture, smooth_shell
from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing, Piece, outline
from geosim_app.viewer.layer import Layer, Pointer, Reading, Settings, first_variable
from geosim_app.viewer.slices import Slices
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import OUTSIDE, BlockModel, Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.numbers import figures
from geosim_core.model.variable import Classes, Variable
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.blocks import BlockFilter, model_view, values_on, without_hidden
from geosim_core.reporting.legend import Scale, format_value
from geosim_core.reporting.lineage import grade_behind
from geosim_core.reporting.section import box_corners, cells_on

Gridded = TypeVar("Gridded", bound=BlockModel | Ensemble)

_IN_USE = Classes(("Cells in use",), ("#b8c7d4",))
_CODES = re.compile(r"rock|lith|facies|dom|zone|code|class", re.IGNORECASE)
_SHELLS = {"none": "None", "blocks": "Blocks", "smooth": "Smooth surface"}


class CellLayer(Layer[Gridded]):
    """What grids and ensembles share. A subclass says which values are on show."""

    follows_slices = True

    def __init__(self, entry: Entry, item: Gridded, project: Project) -> None:
        super().__init__(entry, item, project)
        self._outline = outline(item.grid)
        self._loaded: tuple[Any, Variable, Scale] | None = None
        self._filter: tuple[Any, BlockFilter] = (None, BlockFilter())
        self._shell: tuple[Any, Piece] | None = None

    def selection(self, settings: Settings) -> Any:
        """The settings that decide the values."""
        raise NotImplementedError

    def load(self, settings: Settings, monitor: Monitor) -> tuple[Variable, Scale]:
        raise NotImplementedError

    def caption(self, settings: Settings) -> str:
        return self.entry.name

    @property
    def grid(self) -> Grid:
        return self.item.grid

    @property
    def fills_slices(self) -> bool:
        return True

    def bounds(self) -> np.ndarray:
        return box_corners(self.grid)

    def defaults(self) -> Settings:
        shell = {"slices": True, "shell": "none", "cutoff": None, "below": False}
        return {**shell, "hidden": [], "least": None, "most": None, "domain": "", "hidden_domains": []}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        if self._loaded is None:
            return
        scale = self._loaded[2]
        controls.legend(scale)
        if scale.classes is None:
            controls.limits("Only", "least", "most")
        if domains := self._domains():
            controls.choice("domain", "Domain", {"": "All blocks"} | domains)
        if (chosen := self._filter[1].domains) is not None and chosen.classes is not None:
            controls.classes("hidden_domains", chosen.classes)
        shells = {key: name for key, name in _SHELLS.items() if scale.classes is None or key != "smooth"}
        controls.choice("shell", "Shell", shells)
        if settings["shell"] != "none":
            if scale.classes is None:
                controls.number("cutoff", "Cut-off", f"{self._cutoff({**settings, 'cutoff': None}, scale):.3g}")
                controls.tick("below", "Enclose values below it")
            controls.tick("slices", "Show the slices too")

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        if self._loaded is None or self._loaded[0] != self.selection(settings):
            self._loaded = self.selection(settings), *self.load(settings, monitor)
        _, variable, scale = self._loaded
        wanted = [settings.get(name) for name in ("least", "most", "domain", "hidden_domains", "realization")]
        wanted.append(BlockFilter.domain_entry(settings, self.project))  # it may have been made again since
        if self._filter[0] != wanted:
            self._filter = wanted, BlockFilter.of(settings, self.project)
        only = self._filter[1]
        pieces, caption = [] if slices.section else [self._outline], self.caption(settings) + only.describe()
        if settings["slices"] or settings["shell"] == "none":
            for plane in slices.planes_in(self.grid):
                if (picture := cells_on(plane, self.grid)) is not None:
                    shown = only.apply(values_on(variable, picture.cells), self.grid, picture.cells)
                    shown = without_hidden(shown, settings["hidden"])
                    pieces.append(section_picture(plane, picture, shown.values, scale))
        if settings["shell"] != "none":
            shaping = [settings[name] for name in ("shell", "cutoff", "below", "hidden")]
            key = [self.selection(settings), shaping, wanted]
            if self._shell is None or self._shell[0] != key:
                self._shell = key, self._make_shell(only.apply(variable, self.grid), scale, settings, monitor)
            pieces.append(self._shell[1])
            if scale.classes is None:
                caption += (
                    f", shell {'below' if settings['below'] else 'above'} {figures(self._cutoff(settings, scale), 4)}"
                )
        return Drawing(pieces, caption=caption)

    def read(self, pointer: Pointer, settings: Settings, slices: Slices) -> Reading | None:
        # A hair past the surface, so that the face of a shell gives the cell behind it.
        cell = int(self.grid.locate(pointer.xyz + 0.02 * min(self.grid.cell_size) * pointer.direction))
        if cell == OUTSIDE or self._loaded is None:
            return None
        _, variable, scale = self._loaded
        place = ", ".join(map(str, self.grid.indices(np.array(cell)) + 1))
        text = f"{scale.name} = {format_value(variable, cell, scale.suffix)} in cell {place}"
        if self.grid.fill is not None and 0 < self.grid.fill[cell] < 1:
            text += f", {self.grid.fill[cell]:.0%} filled"
        return Reading(text, pointer.xyz, cell if self.grid.mask is None or self.grid.mask[cell] else None)

    @property
    def offered(self) -> object:
        return self._loaded and self._loaded[2], self._filter[1].domains and self._filter[1].domains.classes

    def _domains(self) -> dict[str, str]:
        """Every variable of classes on any grid."""
        entries = [entry for entry in self.project.entries() if entry.kind == BlockModel.kind or entry.finished]
        return {
            f"{entry.line}/{name}": f"{name} of {entry.name}"
            for entry in entries
            for name, classes in entry.variables.items()
            if classes or (entry.kind == BlockModel.kind and _CODES.search(name))
        }

    @staticmethod
    def _cutoff(settings: Settings, scale: Scale) -> float:
        share = 0.3 if settings["below"] else 0.5
        return (
            settings["cutoff"]
            if settings["cutoff"] is not None
            else float(f"{scale.low + share * (scale.high - scale.low):.2g}")
        )

    def _make_shell(self, variable: Variable, scale: Scale, settings: Settings, monitor: Monitor) -> Piece:
        if variable.classes is not None:
            return block_shell(self.grid, without_hidden(variable, settings["hidden"]).known, variable, scale, monitor)
        cutoff = self._cutoff(settings, scale)
        if settings["shell"] == "smooth":
            return smooth_shell(self.grid, variable.values, cutoff, settings["below"], scale)
        inside = variable.values <= cutoff if settings["below"] else variable.values >= cutoff
        return block_shell(self.grid, inside, variable, scale, monitor)


class BlockModelLayer(CellLayer[BlockModel], kind=BlockModel.kind):
    def __init__(self, entry: Entry, item: BlockModel, project: Project) -> None:
        super().__init__(entry, item, project)
        self._grade = grade_behind(entry, project)

    def caption(self, settings: Settings) -> str:
        return self.entry.name + f": {settings['variable']}" * (len(self.item.variables) > 1)

    @property
    def fills_slices(self) -> bool:
        return bool(self.item.variables) or self.grid.mask is not None

    def defaults(self) -> Settings:
        name = first_variable(self.entry)
        isosurface = {"shell": "smooth", "below": True} if name == "distance" and 1 not in self.grid.shape else {}
        return super().defaults() | {"variable": name} | isosurface

    def selection(self, settings: Settings) -> str:
        return settings["variable"]

    def load(self, settings: Settings, monitor: Monitor) -> tuple[Variable, Scale]:
        if not self.item.variables:
            return Variable(self.grid.active.astype(np.int8) - 1, _IN_USE), Scale("", classes=_IN_USE)
        return model_view(self.item, settings["variable"], self._grade)

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        if self.item.variables:
            controls.choice("variable", "Variable", list(self.item.variables))
        super().add_controls(controls, settings)

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        return super().draw(settings, slices, monitor) if self.fills_slices else Drawing([self._outline])
