"""Evenly spread places and flow lines, for drawing a field on a slice or in the volume."""

from dataclasses import dataclass

import numpy as np

from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor

# A step is half the spacing, and a line runs this many of them each way.
_STEPS = 60
_FEWEST_POINTS = 5


@dataclass(frozen=True)
class Region:
    """The box of `grid`, or the plane across its `axis` that is `level` from its corner."""

    grid: Grid
    axis: int | None = None
    level: float = 0.0

    @property
    def free(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.axis]

    def spacing(self, count: float) -> float:
        """The distance between places when about `count` of them fill it."""
        extent = np.sort(self.grid.extent[self.free])
        # A side shorter than the spacing still gets one place, and leaves the rest to the others.
        return max(
            float((extent[first:].prod() / count) ** (1 / (len(extent) - first))) for first in range(len(extent))
        )

    def places(self, field: LvaField, spacing: float) -> np.ndarray:
        """World points about `spacing` apart, where the field was given."""
        along = [np.array([self.level])] * 3
        for axis in self.free:
            count = max(round(self.grid.extent[axis] / spacing), 1)
            along[axis] = (np.arange(count) + 0.5) * self.grid.extent[axis] / count
        xyz = self.grid.to_world(np.stack(np.meshgrid(*along), axis=-1).reshape(-1, 3))
        return xyz[self.holds(field, xyz)]

    def holds(self, field: LvaField, xyz: np.ndarray) -> np.ndarray:
        local = self.grid.to_local(xyz)[:, self.free]
        inside = np.asarray(((local >= 0) & (local <= self.grid.extent[self.free])).all(axis=1))
        return inside if field.grid.mask is None else inside & field.grid.mask[field.nearest_cells(xyz)]

    def directions(self, field: LvaField, xyz: np.ndarray) -> np.ndarray:
        """Unit directions of the longest range: within the plane, if this is one."""
        cells = field.nearest_cells(xyz)
        if self.axis is not None:
            return field.directions_within(cells, self.grid.axes[self.free])
        return field.axes(cells)[np.arange(len(cells)), field.lengths(cells).argmax(axis=1)]


def flow_lines(field: LvaField, region: Region, spacing: float, monitor: Monitor = LOG_ONLY) -> list[np.ndarray]:
    """Lines of world points along the longest range. Each stops where it would crowd an earlier one."""
    seeds = np.random.default_rng(0).permutation(region.places(field, 1.5 * spacing))
    if not len(seeds):
        return []
    heading = region.directions(field, seeds)
    here, heading = np.vstack([seeds, seeds]), np.vstack([heading, -heading])
    track = [here]
    for step in range(_STEPS):
        monitor.progress(step / _STEPS)
        # Axes have no sign, so each is turned to agree with the last. The direction is that at the step's middle.
        middle = region.directions(field, here + heading * spacing / 4)
        heading = np.where((middle * heading).sum(axis=1, keepdims=True) < 0, -middle, middle)
        here = here + heading * spacing / 2
        track.append(here)
    forwards, backwards = np.split(np.stack(track, axis=1), 2)
    points = np.concatenate([backwards[:, :0:-1], forwards], axis=1)
    inside = region.holds(field, points.reshape(-1, 3)).reshape(points.shape[:2])
    boxes = Grid(
        region.grid.corner, (spacing * 0.7,) * 3, tuple(region.grid.extent // (spacing * 0.7) + 1), region.grid.azimuth
    )
    box_of, taken = boxes.locate(points), np.zeros(boxes.cell_count, bool)
    lines = []
    for line, own, allowed in zip(points, box_of, inside, strict=True):
        stops = np.flatnonzero(~allowed | taken[own])
        first, last = stops[stops <= _STEPS].max(initial=-1) + 1, stops[stops >= _STEPS].min(initial=len(line))
        if last - first >= _FEWEST_POINTS:
            lines.append(line[first:last])
            taken[own[first:last]] = True
    return lines
