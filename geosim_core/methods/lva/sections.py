"""Pictures of a field on one slice, with paths over it."""

from dataclasses import dataclass

import numpy as np

from geosim_core.methods.lva.flow import Region
from geosim_core.methods.lva.paths import LvaPath
from geosim_core.model.chart import Chart, Image, Panel, Series
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField

_DASHES = 700
_DIRECTION_LABEL = "Direction of most continuity"


@dataclass(frozen=True)
class Section:
    """The layer of cells `index` along the grid's `axis`."""

    grid: Grid
    axis: int
    index: int

    @classmethod
    def telling(cls, field: LvaField) -> "Section":
        """The middle slice across the axis along which the field changes least."""
        grid = field.grid
        cells = np.random.default_rng(0).integers(grid.cell_count, size=2000)
        change = []
        for axis, count in enumerate(grid.shape):
            shifted = grid.indices(cells)
            shifted[:, axis] = (shifted[:, axis] + max(count // 4, 1)) % count
            here, there = (field.matrices(each) for each in (cells, grid.cells_at(shifted)))
            difference = np.abs(here.swapaxes(1, 2) @ here - there.swapaxes(1, 2) @ there).mean()
            # A slice that lies along the layers shows nothing of them.
            facing = np.linalg.norm(here @ grid.axes[axis], axis=1).mean() ** 2
            change.append(-1.0 if count == 1 else difference + facing)
        axis = 2 - int(np.argmin(change[::-1]))
        return cls(grid, axis, grid.shape[axis] // 2)

    @classmethod
    def through(cls, grid: Grid, xyz: np.ndarray, preferred: int) -> "Section":
        """A slice through the points: across the `preferred` axis, unless they are strung out mainly along it."""
        local = grid.to_local(xyz)
        spread = np.where(np.array(grid.shape) == 1, -1, np.ptp(local, axis=0))
        edge_on = spread[preferred] > 2 * np.delete(spread, preferred).max()
        axis = int(spread.argmin()) if edge_on or spread.min() < min(spread[preferred], 0) else preferred
        return cls(grid, axis, int(np.clip(local[:, axis].mean() // grid.cell_size[axis], 0, grid.shape[axis] - 1)))

    @property
    def shown(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.axis]

    @property
    def _origin(self) -> np.ndarray:
        return np.array(self.grid.corner) * ((0, 0, 1) if self.grid.azimuth else 1)

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """The two plotted coordinates, as rows."""
        return (self.grid.to_local(xyz) + self._origin)[:, self.shown].T

    def image(self, values: np.ndarray, label: str, limits: tuple[float, float] | None = None) -> Image:
        (left, bottom), (right, top) = self._origin[self.shown], (self._origin + self.grid.extent)[self.shown]
        layer = self.grid.volume(np.where(self.grid.active, values, np.nan)).take(self.index, axis=2 - self.axis)
        return Image(layer.astype(np.float32), (left, right, bottom, top), label, limits)

    def panel(self, series: list[Series], image: Image | None = None, title: str = "") -> Panel:
        names = ["Along the grid's x", "Along the grid's y"] if self.grid.azimuth else ["Easting", "Northing"]
        names.append("Elevation")
        level = self._origin[self.axis] + (self.index + 0.5) * self.grid.cell_size[self.axis]
        where = "" if self.grid.shape[self.axis] == 1 else f"{names[self.axis]} {level:,.10g}"
        return Panel(title or where, names[self.shown[0]], names[self.shown[1]], series, image, equal_axes=True)

    def dashes(self, field: LvaField, colour: str = "#9aa5b1") -> Series:
        """A short stroke along the longest range within the slice, at evenly spread places."""
        region = Region(self.grid, self.axis, (self.index + 0.5) * self.grid.cell_size[self.axis])
        spacing = region.spacing(_DASHES)
        xyz = region.places(field, spacing)
        half = 0.4 * spacing * region.directions(field, xyz)
        x, y = self.project(np.stack([xyz - half, xyz + half, xyz * np.nan], axis=1).reshape(-1, 3))
        return Series("line", x, y, _DIRECTION_LABEL, colour)


def field_chart(field: LvaField, behind: tuple[np.ndarray, str] | None = None) -> Chart:
    """`behind` gives values on the field's grid to draw under it, and their name."""
    section = Section.telling(field)
    image = None
    if behind is not None:
        low, high = np.nanquantile(behind[0][:: 1 + len(behind[0]) // 200_000], [0.02, 0.98])
        image = section.image(*behind, (low, high) if high > low else None)
    dashes = section.dashes(field, "#0072b2" if image is None else "#e4572e")
    caption = "Each stroke lies along the direction of most continuity within this slice."
    return Chart("Anisotropy field", [section.panel([dashes], image)], caption)


def paths_panel(field: LvaField, paths: list[tuple[str, LvaPath]], straight: bool = True) -> Panel:
    """Labelled paths over the field, as seen on a slice through their ends."""
    ends = np.vstack([path.vertices[[0, -1]] for _, path in paths])
    section = Section.through(field.grid, ends, Section.telling(field).axis)
    series = [section.dashes(field, "#c9d0d8")]
    if straight:
        x, y = section.project(paths[0][1].vertices[[0, -1]])
        series.append(Series("dashed", x, y, "Straight line", "#444444"))
    for label, path in paths:
        x, y = section.project(path.vertices)
        series.append(Series("marked" if len(paths) == 1 else "line", x, y, label))
    x, y = section.project(ends)
    return section.panel([*series, Series("points", x, y, "Ends", "#000000")])
