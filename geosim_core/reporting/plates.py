"""The plans and sections of a report: those proposed for each model, and the views that the user saved."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from string import ascii_uppercase
from typing import Any

import numpy as np
from matplotlib.image import imread

from geosim_core.model.drillholes import Drillholes
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Variable
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting import blocks
from geosim_core.reporting.document import Block, Picture, Text, figure_picture
from geosim_core.reporting.drilling import Drilling
from geosim_core.reporting.figures import DRAWING
from geosim_core.reporting.legend import Scale, as_shown
from geosim_core.reporting.lineage import grade_behind
from geosim_core.reporting.section import CellPicture, Section, box_corners, cells_on
from geosim_core.reporting.section_figure import Holes, Outline, Sheet, section_figure
from geosim_core.reporting.views import SavedView

Legends = Mapping[str, Mapping[str, Any]]
_WIREFRAME_COLOURS = ("#ff9d3c", "#ffffff", "#ff6fb5", "#7fd4ff")
_SECTION_LINE = "#e0245e"


def _chosen(scale: Scale, legends: Legends) -> Scale:
    return scale.chosen(legends.get(scale.name, {}))


def _holes(source: Drillholes | PointSet, name: str, legends: Legends, shared: Scale | None = None) -> Holes:
    """In the colours of the blocks, if those show the same variable."""
    source = source.with_gaps_filled() if isinstance(source, Drillholes) else source
    if name not in source.variables:
        return Holes(source)
    variable = source.variables[name]
    if shared is not None and shared.name == name and shared.classes is not None:
        variable = variable.as_classes(name)
    if shared is None or not shared.is_like(Scale.of(name, variable, source.unit_of(name))):
        variable = as_shown(variable)
        return Holes(source, variable, _chosen(Scale.of(name, variable, source.unit_of(name)), legends))
    if shared.classes is not None:
        codes = {each: code for code, each in enumerate(shared.classes.names)}
        assert variable.classes is not None
        matched = np.array([*(codes.get(each, -1) for each in variable.classes.names), -1])[variable.values]
        variable = Variable(matched, shared.classes)
    return Holes(source, variable, shared)


def _sheet(
    grade: str | None, model: BlockModel | Ensemble, picture: CellPicture, settings: Mapping[str, Any], legends: Legends
) -> Sheet:
    if isinstance(model, BlockModel):
        name = settings["variable"]
        variable, scale = blocks.model_view(model, name, grade)
        return Sheet(
            name[:1].upper() + name[1:], picture, blocks.values_on(variable, picture.cells), _chosen(scale, legends)
        )
    cells, places = np.unique(picture.cells, return_inverse=True)
    few = blocks.only_cells(model := blocks.chosen_variable(model, settings), cells)
    variable, scale = blocks.ensemble_view(few, settings, blocks.ensemble_scale(model))
    title = (blocks.GRADE_VIEWS | blocks.CLASS_VIEWS)[view := settings.get("view", "realization")]
    if view == "realization":
        title += f" {blocks.chosen_realization(model, settings) + 1}"
    else:
        title = f"{title} of {len(few.realizations)} realizations"
    return Sheet(title, picture, variable.take(places.reshape(picture.cells.shape)), _chosen(scale, legends))


def _filled_window(sheet: Sheet) -> np.ndarray | None:
    """The local box around the cells that have values."""
    if sheet.picture is None or sheet.values is None or not (known := sheet.values.known).any():
        return None
    columns, rows = np.flatnonzero(known.any(axis=0)), np.flatnonzero(known.any(axis=1))
    return np.column_stack(
        [sheet.picture.across[[columns[0], columns[-1] + 1]], sheet.picture.up[[rows[0], rows[-1] + 1]]]
    )


@dataclass(frozen=True, eq=False)
class Subject:
    """A model, with the named holes or samples and the wireframes behind it. `grade` is what it is a model of."""

    entry: Entry
    model: BlockModel | Ensemble
    drilled: tuple[str, Drillholes | PointSet] | None
    surfaces: dict[str, Surface]
    grade: str | None = None

    @property
    def variable(self) -> str:
        return self.grade or (self.model.name if isinstance(self.model, Ensemble) else "estimate")

    @property
    def title(self) -> str:
        return self.entry.name + f", {self.variable}" * bool(isinstance(self.model, Ensemble) and self.model.others)

    @property
    def views(self) -> list[dict[str, str]]:
        if isinstance(self.model, BlockModel):
            offered = [["class"]] * (self.entry.operation == "classify")
            offered += [["estimate", "variance"], ["mean", "sd"], [self.variable]]
            names = next((each for each in offered if each[0] in self.model.variables), [])
            return [{"variable": name} for name in names if name in self.model.variables]
        summaries = ("mean", "sd") if self.model.classes is None else ("most_likely", "entropy")
        views = "realization", *summaries * (len(self.model.realizations) > 1)
        return [{"view": view, "variable": self.variable} for view in views]

    def plan(self) -> Section:
        """Through the bench that has the most metal in its samples, or the most samples."""
        grid = self.model.grid
        layer = int(grid.volume(grid.active).sum(axis=(1, 2)).argmax())
        if self.drilled is not None and self.variable in (source := self.drilled[1]).variables:
            variable, cells = source.variables[self.variable], grid.locate(source.xyz)
            weights = variable.known if variable.classes else np.abs(np.nan_to_num(variable.values))
            weights = weights * (source.intervals.lengths if isinstance(source, Drillholes) else 1.0)
            if (inside := (cells >= 0) & grid.active[cells]).any():
                layer = int(np.bincount(grid.indices(cells[inside])[:, 2], weights[inside]).argmax())
        centre = grid.to_world(np.append(grid.extent[:2] / 2, (layer + 0.5) * grid.cell_size[2]))
        return Section(tuple(centre), 90.0, 0.0, grid.cell_size[2] / 2 if grid.shape[2] > 1 else math.inf)

    def sections(self, count: int, azimuth: float | None = None) -> list[Section]:
        """Along the holes that reach the model. One that is a cell thick has just the one, or none."""
        grid = self.model.grid
        middle = grid.to_world(grid.extent / 2)
        if 1 in grid.shape:
            return [] if grid.shape[2] == 1 else [Section.across(grid, grid.shape.index(1), middle)]
        if self.drilled is not None:
            cells = grid.locate((source := self.drilled[1]).xyz)
            if (inside := (cells >= 0) & grid.active[cells]).any():
                return Drilling.of_part(source, inside).sections(count, azimuth)
        return [Section(tuple(middle), grid.azimuth + 90 if azimuth is None else azimuth, 90.0, max(grid.cell_size))]


def _line_on_plan(section: Section, grid: Grid) -> np.ndarray | None:
    window = section.window_in(box_corners(grid))
    return None if window is None else section.to_world(np.column_stack([window[:, 0], [0, 0]]))


def model_plates(subject: Subject, sections: list[Section], legends: Legends, plan: bool = True) -> Iterator[Block]:
    """A plan that shows where the sections run, and then the sections."""
    model, unit = subject.model, subject.entry.length_unit or "m"
    outlines = [
        Outline(name, _WIREFRAME_COLOURS[number % len(_WIREFRAME_COLOURS)], surface)
        for number, (name, surface) in enumerate(subject.surfaces.items())
    ]
    lettered = dict(zip(ascii_uppercase, sections, strict=False))
    upright = 1 in model.grid.shape[:2] and model.grid.shape[2] > 1
    planes = ({} if upright or (sections and not plan) else {"": subject.plan()}) | lettered
    scales: dict[str, Scale | None] = {}  # the first picture's, so that all can be compared
    for letter, section in planes.items():
        heading = f"{subject.title}: " + (f"section {letter}" if letter else "plan")
        picture = cells_on(section, model.grid)
        sheets = [_sheet(subject.variable, model, picture, view, legends) for view in subject.views] if picture else []
        if not sheets or (window := _filled_window(sheets[0])) is None:
            yield Text(f"{heading} meets no block with a value. {section.describe(unit)}.", "warning")
            continue
        sheets = [replace(sheet, scale=scales.setdefault(sheet.title, sheet.scale)) for sheet in sheets]
        caption = f"{section.describe(unit)}."
        if subject.drilled is not None:
            name, source = subject.drilled
            holes = _holes(source, subject.variable, legends, sheets[0].scale)
            graded = [bool(sheet.scale and sheet.scale.name == subject.variable) for sheet in sheets]
            sheets = [
                replace(sheet, holes=[holes if coloured else replace(holes, scale=None)])
                for sheet, coloured in zip(sheets, graded, strict=True)
            ]
            alike = graded[0] and holes.scale == sheets[0].scale
            caption += f" The drilling is '{name}'{', in the same colours as the blocks' * alike}."
            unsampled = holes.variable is not None and not holes.variable.known.all()
            caption += f" Thin lines have no {subject.variable}." * (unsampled and isinstance(source, Drillholes))
        caption += " The last panel shows the uncertainty." * (len(sheets) > 1)
        window = window + 0.02 * np.ptp(window, axis=0).max() * np.array([[-1], [1]])
        lines = {} if letter else {key: _line_on_plan(each, model.grid) for key, each in lettered.items() if each.dip}
        traces = [
            Outline(key, _SECTION_LINE, ends=_within(ends, section, window))
            for key, ends in lines.items()
            if ends is not None
        ]
        caption += " Dashes mark the sections, each lettered at its left end." * bool(traces)
        with DRAWING:
            plate = figure_picture(section_figure(section, window, sheets, outlines + traces, unit), heading, caption)
        yield plate


def _within(ends: np.ndarray, plan: Section, window: np.ndarray) -> np.ndarray:
    """The part of a line that is well inside the window, so that its letter shows."""
    along = np.linspace(ends[0], ends[1], 200)
    shares = (plan.to_local(along)[:, :2] - window[0]) / np.ptp(window, axis=0)
    inside = along[((shares > 0.02) & (shares < 0.94)).all(axis=1)]
    return inside[[0, -1]] if len(inside) else ends


def saved_plate(view: SavedView, project: Project, legends: Legends) -> Iterator[Block]:
    """A plan or section is drawn afresh, from its objects as they are now. A 3D view is the picture that was taken."""
    found = [(each, each.entry(project)) for each in view.objects]
    if lost := [each.name for each, entry in found if entry is None]:
        yield Text(f"The view '{view.name}' showed {', '.join(lost)}, which the project no longer has.", "warning")
    if view.plane is None or view.corners is None:
        if changed := [each.name for each, entry in found if entry and entry.id != each.id]:
            yield Text(f"The view '{view.name}' was saved before {', '.join(changed)} changed.", "warning")
        yield from _taken_picture(view, project)
        return
    section = Section(view.plane.centre, view.plane.azimuth, view.plane.dip, view.within or math.inf)
    window = np.sort(section.to_local(np.array(view.corners))[:, :2], axis=0)
    loaded = [(entry, project.load(entry), each.settings) for each, entry in found if entry]
    sheet, outlines, drawn, left_out = Sheet(""), [], [], []
    for entry, item, settings in sorted(loaded, key=lambda each: not isinstance(each[1], BlockModel | Ensemble)):
        if isinstance(item, BlockModel | Ensemble):
            if entry.variables and (picture := cells_on(section, item.grid)):
                sheet = _sheet(grade_behind(entry, project), item, picture, settings, legends)
                only = blocks.BlockFilter.of(settings, project)
                assert sheet.values is not None
                values = blocks.without_hidden(only.apply(sheet.values, item.grid, picture.cells), settings["hidden"])
                sheet = replace(sheet, values=values, title=f"{entry.name}: {sheet.title}{only.describe()}"[:70])
        elif isinstance(item, Drillholes | PointSet):
            holes = _holes(item, settings["variable"], legends, sheet.scale)
            variable = holes.variable and blocks.without_hidden(holes.variable, settings["hidden"])
            sheet.holes.append(replace(holes, variable=variable, bars=settings.get("grades") == "bars"))
            drawn.append(entry.name)
        elif isinstance(item, Surface):
            outlines.append(Outline(entry.name, settings["colour"], item))
        else:
            left_out.append(entry.name)
    unit = next((entry.length_unit for entry, *_ in loaded if entry.length_unit), "m")
    stretch = float(np.linalg.norm(section.axes[1] * (1, 1, view.place.exaggeration)))
    caption = f"{section.describe(unit)}." + f" With {', '.join(drawn)}." * bool(drawn)
    caption += f" Heights are exaggerated {stretch:.3g} times." * (abs(stretch - 1) > 0.01)
    caption += f" Only the window draws {', '.join(left_out)}." * bool(left_out)
    with DRAWING:
        plate = figure_picture(section_figure(section, window, [sheet], outlines, unit, stretch), view.name, caption)
    yield plate


def _taken_picture(view: SavedView, project: Project) -> Iterator[Block]:
    try:
        height, width = imread(path := view.picture_path(project.folder), "png").shape[:2]
    except (OSError, ValueError, SyntaxError, InputError):
        yield Text(f"The picture of the view '{view.name}' is missing or damaged. Save the view again.", "warning")
    else:
        yield Picture(path.read_bytes(), 7.2, 7.2 * height / width, view.name, "As it was in the window when saved.")
