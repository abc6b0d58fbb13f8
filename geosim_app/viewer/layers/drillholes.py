"""Drillholes, as coloured traces with their names. On a section they are outlined, with grade bars or labels."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geosim_app.viewer.controls import Controls
from geosim_app.viewer.drawing import CASING, MOST_WHILE_MOVING, Drawing, Piece, Readings, dots, faces, segments
from geosim_app.viewer.layer import Layer, Pointer, Reading, Settings, first_variable
from geosim_app.viewer.slices import Slices
from geosim_core.model.drillholes import Drillholes
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import Variable
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.blocks import without_hidden
from geosim_core.reporting.drilling import (
    Drilling,
    Pieces,
    bar_lengths,
    grade_bars,
    longest_first,
    nearest_of_each_hole,
)
from geosim_core.reporting.legend import Scale, as_shown, format_value
from geosim_core.reporting.section import Section

FEW_HOLES = 100
_NAMES = {"few": f"If {FEW_HOLES} or fewer are drawn", "always": "Always", "never": "Never"}
_GRADES = {"bars": "Bars, on a section", "labels": "Labels, on a section", "none": "Colour alone"}


def _sketch(starts: np.ndarray, ends: np.ndarray, holes: np.ndarray, look: Settings) -> Piece | None:
    """Runs of neighbouring pieces as single thin lines, each in the colour of its middle one."""
    if len(starts) <= MOST_WHILE_MOVING:
        return None
    broken = np.r_[True, (np.diff(holes) != 0) | (np.abs(starts[1:] - ends[:-1]).max(axis=1) > 1e-3)]
    place = np.arange(len(starts))
    place -= np.maximum.accumulate(place * broken)
    first = np.flatnonzero(place % -(-len(starts) // MOST_WHILE_MOVING) == 0)
    last = np.r_[first[1:], len(starts)] - 1
    some = slice(None, None, max(len(first) // MOST_WHILE_MOVING, 1))
    first, last = first[some], last[some]
    values = {"values": look["values"][(first + last) // 2]} if "values" in look else {}
    return segments(starts[first], ends[last], **look | values | {"size": 1.0})


def _lines(starts: np.ndarray, ends: np.ndarray, holes: np.ndarray, **look: object) -> Piece:
    return replace(segments(starts, ends, **look), sketch=_sketch(starts, ends, holes, look))


def _pierce_points(
    section: Section, xyz: np.ndarray, holes: np.ndarray, own: Variable, scale: Scale, size: float
) -> list[Piece]:
    rows = nearest_of_each_hole(section, xyz, holes)
    flat = section.flattened(xyz[rows])
    dot = dots(flat, size, values=own.values[rows], scale=scale, behind=-0.84)
    return [dot, dots(flat, size + 3, colour=CASING, behind=0.9)]


class DrillholeLayer(Layer[Drillholes], kind=Drillholes.kind):
    follows_slices = True

    def __init__(self, entry: Entry, item: Drillholes, project: Project) -> None:
        super().__init__(entry, item := item.with_gaps_filled(), project)
        self._variables = {name: as_shown(variable) for name, variable in item.variables.items()}
        self._scales = {name: Scale.of(name, each, item.unit_of(name)) for name, each in self._variables.items()}
        self._pieces, self._spacing = Pieces.of(item), Drilling.of(item).spacing
        places = np.r_[item.traces.collars, self._pieces.ends]
        self._bounds = np.array([places.min(axis=0), places.max(axis=0)])
        self._drawn: tuple[object, Drawing] | None = None
        self._shown: tuple[Pieces, KDTree] | None = None

    def bounds(self) -> np.ndarray:
        return self._bounds

    def defaults(self) -> Settings:
        variable, width = first_variable(self.entry), 4 if len(self.item.names) <= FEW_HOLES else 3
        return {"variable": variable, "width": width, "labels": "few", "grades": "bars", "hidden": []}

    def add_controls(self, controls: Controls, settings: Settings) -> None:
        if scale := self._scales.get(settings["variable"]):
            controls.choice("variable", "Variable", list(self.item.variables))
            controls.legend(scale)
            controls.choice("grades", "Values", _GRADES)
        controls.slider("width", "Width", 1, 12)
        controls.choice("labels", "Names", _NAMES)

    def draw(self, settings: Settings, slices: Slices, monitor: Monitor) -> Drawing:
        key, drawn = (settings, slices.key), self._drawn
        if drawn is None or drawn[0] != key:
            drawn = self._drawn = key, self._drawing(settings, slices)
        return drawn[1]

    def _drawing(self, settings: Settings, slices: Slices) -> Drawing:
        name, collars, section = settings["variable"], self.item.traces.collars, slices.section
        starts, ends, kept = slices.clipped(self._pieces.starts, self._pieces.ends)
        rows = self._pieces.rows[kept]
        holes, outlined = self.item.intervals.holes[rows], section is not None and slices.corridor is not None
        pieces, readings, known = [], None, np.zeros(len(rows), bool)
        if name in self._scales:
            variable, scale = without_hidden(self._variables[name].take(rows), settings["hidden"]), self._scales[name]
            known = variable.known
            own, first, last = variable.take(known), starts[known], ends[known]
            pieces.append(_lines(first, last, holes[known], values=own.values, scale=scale, size=settings["width"]))
            if section and outlined:
                casing = {"colour": CASING, "size": settings["width"] + 2.5, "behind": 0.92}
                pieces.append(_lines(section.flattened(first), section.flattened(last), holes[known], **casing))
            if section and outlined and section.dip <= 45:
                pieces += _pierce_points(section, (first + last) / 2, holes[known], own, scale, settings["width"] + 4)
            if section and outlined and settings["grades"] == "bars" and own.classes is None and section.dip > 45:
                pieces += self._bars(section, first, last, own, scale)
            elif section and settings["grades"] == "labels":
                readings = Readings((first + last) / 2, own.values, lambda row: format_value(own, row))
        bare = starts[~known], ends[~known]
        if section and outlined:  # light in a dark casing, to show on any block and on either theme
            flat = section.flattened(bare[0]), section.flattened(bare[1])
            pieces.append(_lines(*flat, holes[~known], colour=CASING, size=3.0, behind=0.92))
        pieces.append(_lines(*bare, holes[~known], colour="#e8ebee" if outlined else None))
        pieces.append(dots(collars[slices.near(collars)], size=5.0))
        middles = slices.as_seen((starts + ends) / 2)
        self._shown = Pieces(starts, ends, rows), KDTree(middles, balanced_tree=False, compact_nodes=False)
        order = np.argsort(kept, kind="stable")
        named, entries = np.unique(holes[order], return_index=True)
        if settings["labels"] == "never" or (settings["labels"] == "few" and len(named) > FEW_HOLES):
            return Drawing(pieces, readings=readings)
        # Each name stands where its hole enters the corridor; or on a section, the view.
        trails = np.split(starts[order], entries[1:]) if section and len(named) else starts[order[entries]]
        labels = [(trails[each], self.item.names[named[each]]) for each in longest_first(starts, ends, holes)]
        return Drawing(pieces, labels, readings=readings)

    def _bars(self, section: Section, starts: np.ndarray, ends: np.ndarray, own: Variable, scale: Scale) -> list[Piece]:
        corners = section.to_world(grade_bars(section, starts, ends, bar_lengths(own.values, scale, self._spacing)))
        look = {"values": own.values, "scale": scale, "per_cell": True, "lit": False, "behind": 0.95}
        bars = faces(corners, np.arange(4 * len(corners)).reshape(-1, 4), **look)
        return [bars, replace(bars, values=None, scale=None, colour=CASING, wireframe=True, size=2.0, behind=0.98)]

    def read(self, pointer: Pointer, settings: Settings, slices: Slices) -> Reading | None:
        if self._shown is None or not len(self._shown[0].rows):
            return None
        (shown, tree), at = self._shown, slices.as_seen(pointer.xyz)
        near = np.atleast_1d(tree.query(at, k=min(8 if slices.section is None else 200, len(shown.rows)))[1])
        starts, ends = shown.starts[near], shown.ends[near]
        first, span = slices.as_seen(starts), slices.as_seen(ends) - slices.as_seen(starts)
        along = np.clip(((at - first) * span).sum(axis=1) / np.maximum((span**2).sum(axis=1), 1e-18), 0, 1)[:, None]
        distances = np.linalg.norm(first + along * span - at, axis=1)
        if slices.section is not None:  # of a hole seen end on, the piece nearest the plane
            distances += 1e-6 * np.abs(slices.section.to_local((starts + ends) / 2)[:, 2])
        if distances.min() > pointer.tolerance * max(settings["width"] / 6, 0.8):
            return None
        row, intervals, name = int(shown.rows[near[distances.argmin()]]), self.item.intervals, settings["variable"]
        text = f"{self.item.names[intervals.holes[row]]}, {intervals.starts[row]:g} to {intervals.ends[row]:g}"
        text += f" {self.unit}"
        if name in self._scales:
            text += f", {name} = {format_value(self._variables[name], row, self._scales[name].suffix)}"
        return Reading(text, (starts + along * (ends - starts))[distances.argmin()], row)
