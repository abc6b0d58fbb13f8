"""Drillholes, as coloured traces with their names."""

import numpy as np
from scipy.spatial import KDTree

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import Drawing, Scale, dots, segments
from geosim_app.viewer.layer import Layer, Pointer, Reading, Settings, first_variable, format_value, without_hidden
from geosim_app.viewer.slices import Slices
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.monitor import Monitor
from geosim_core.project.entry import Entry

# Long intervals are drawn in pieces of at most this share of the longest hole, so that they follow its curve.
_LONGEST_PIECE = 1 / 100
_FEW_HOLES = 100
_LABELS = {"few": f"If {_FEW_HOLES} or fewer are drawn", "always": "Always", "never": "Never"}


def clipped(starts: np.ndarray, ends: np.ndarray, slices: Slices) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parts of straight lines that lie in the corridor, and which line each is from."""
    if slices.corridor is None or not slices.axes:
        return starts, ends, np.arange(len(starts))
    parts = []
    for normal in slices.frame.axes[list(slices.axes)]:
        offset, rise = (starts - slices.crossing) @ normal, (ends - starts) @ normal
        rise = np.where(np.abs(rise) < 1e-9, 1e-9, rise)
        enters, leaves = np.sort(np.clip([(side * slices.corridor - offset) / rise for side in (-1, 1)], 0, 1), axis=0)
        rows = np.flatnonzero(leaves > enters)
        span = ends[rows] - starts[rows]
        parts.append((starts[rows] + enters[rows, None] * span, starts[rows] + leaves[rows, None] * span, rows))
    first, last, rows = map(np.concatenate, zip(*parts, strict=True))
    return first, last, rows


class DrillholeLayer(Layer[Drillholes], kind=Drillholes.kind):
    follows_slices = True

    def __init__(self, entry: Entry, item: Drillholes) -> None:
        super().__init__(entry, item := item.with_gaps_filled())
        self._scales = {name: Scale.of(name, variable) for name, variable in item.variables.items()}
        intervals = item.intervals
        counts = np.ceil(intervals.lengths / (_LONGEST_PIECE * item.lengths.max())).astype(int)
        self._rows = rows = np.repeat(np.arange(len(intervals)), counts)
        step = intervals.lengths[rows] / counts[rows]
        tops = intervals.starts[rows] + step * (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows])
        self._starts, self._ends = (item.traces.positions(intervals.holes[rows], at) for at in (tops, tops + step))
        places = np.r_[item.traces.collars, self._ends]
        self._bounds = np.array([places.min(axis=0), places.max(axis=0)])
        self._drawn: tuple[object, Drawing] | None = None
        self._shown: tuple[np.ndarray, np.ndarray, np.ndarray, KDTree] | None = None

    def bounds(self) -> np.ndarray:
        return self._bounds

    def defaults(self) -> Settings:
        variable = first_variable(self.entry)
        few = len(self.item.names) <= _FEW_HOLES
        return {"variable": variable, "width": 4 if few else 3, "labels": "few", "hidden": []}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        if scale := self._scales.get(settings["variable"]):
            controls.choice("variable", "Variable", list(self.item.variables))
            controls.colours(scale) if scale.classes is None else controls.classes("hidden", scale.classes)
        controls.slider("width", "Width", 1, 12)
        controls.choice("labels", "Names", _LABELS)

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        key = settings, slices.corridor is not None and (slices.axes, slices.corridor, tuple(slices.crossing))
        if self._drawn is None or self._drawn[0] != key:
            self._drawn = key, self._drawing(settings, slices)
        return self._drawn[1]

    def _drawing(self, settings: Settings, slices: Slices) -> Drawing:
        name, collars = settings["variable"], self.item.traces.collars
        starts, ends, kept = clipped(self._starts, self._ends, slices)
        rows = self._rows[kept]
        pieces, bare = [], np.ones(len(rows), bool)
        if name in self._scales:
            variable = without_hidden(self.item.variables[name], settings["hidden"]).take(rows)
            known, bare = variable.known, ~variable.known
            look = {"scale": self._scales[name], "size": settings["width"]}
            pieces.append(segments(starts[known], ends[known], values=variable.values[known], **look))
        pieces += [segments(starts[bare], ends[bare]), dots(collars[slices.near(collars)], size=5.0)]
        self._shown = rows, starts, ends, KDTree((starts + ends) / 2, balanced_tree=False)
        # Each name stands where its hole first enters the corridor.
        order = np.argsort(kept, kind="stable")
        holes, first = np.unique(self.item.intervals.holes[rows[order]], return_index=True)
        if settings["labels"] == "never" or (settings["labels"] == "few" and len(holes) > _FEW_HOLES):
            return Drawing(pieces)
        return Drawing(
            pieces, [(starts[order[at]], self.item.names[hole]) for hole, at in zip(holes, first, strict=True)]
        )

    def read(self, pointer: Pointer, settings: Settings, slices: Slices) -> Reading | None:
        if self._shown is None or not len(self._shown[0]):
            return None
        rows, starts, ends, tree = self._shown
        near = np.atleast_1d(tree.query(pointer.xyz, k=min(8, len(rows)))[1])
        span = ends[near] - starts[near]
        along = ((pointer.xyz - starts[near]) * span).sum(axis=1) / np.maximum((span**2).sum(axis=1), 1e-18)
        places = starts[near] + np.clip(along, 0, 1)[:, None] * span
        distances = np.linalg.norm(places - pointer.xyz, axis=1)
        if distances.min() > pointer.tolerance * max(settings["width"] / 6, 0.8):
            return None
        row, intervals, name = rows[near[distances.argmin()]], self.item.intervals, settings["variable"]
        where = f"{self.item.names[intervals.holes[row]]}, {intervals.starts[row]:g} to {intervals.ends[row]:g}"
        value = f", {name} = {format_value(self.item.variables[name], row)}" if name in self._scales else ""
        return Reading(where + value, places[distances.argmin()])
