"""The legends and named views that a user keeps with a project, for the window and for reports."""

import uuid
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, FiniteFloat

from geosim_core.model.errors import InputError
from geosim_core.model.files import patiently, replacing
from geosim_core.project.codec import own_file
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting.legend import COLOUR_MAPS

_FILE, _PICTURES = "views.json", "views"
Point = tuple[FiniteFloat, FiniteFloat, FiniteFloat]
_Colour = Annotated[str, Field(pattern=r"^#[0-9a-fA-F]{6}$")]
_Length = Annotated[FiniteFloat, Field(gt=0)]


class Legend(BaseModel, extra="forbid"):
    colour_map: Literal[*COLOUR_MAPS] | None = None  # type: ignore[valid-type]
    low: FiniteFloat | None = None
    high: FiniteFloat | None = None
    log: bool | None = None
    cutoffs: list[FiniteFloat] | None = None
    bin_colours: list[_Colour] | None = None
    class_colours: dict[str, _Colour] | None = None


class Plane(BaseModel):
    centre: Point
    azimuth: FiniteFloat
    dip: FiniteFloat


class Place(BaseModel):
    """Where the slices and the camera stand. `section` is the last one set, whatever the viewpoint."""

    viewpoint: Literal["3D", "Plan", "W–E", "S–N", "Section"]
    exaggeration: _Length
    crossing: Point
    axes: Annotated[list[bool], Field(min_length=3, max_length=3)]
    camera: tuple[Point, Point, Point, FiniteFloat] | None
    section: Plane | None = None
    corridor: bool | None = None
    within: _Length | None = None
    step: _Length | None = None


class ShownObject(BaseModel):
    id: str
    name: str
    settings: dict[str, Any]

    def entry(self, project: Project) -> Entry | None:
        """The object itself, or the one that has replaced it."""
        return project.latest(self.id) or (project.entry(self.name) if self.name in project else None)


class SavedView(BaseModel):
    """A plan or section has its `plane`, and the two `corners` of the part in view. A 3D view has a `picture`."""

    name: str
    place: Place
    objects: list[ShownObject]
    plane: Plane | None = None
    within: _Length | None = None
    corners: tuple[Point, Point] | None = None
    picture: Annotated[str, Field(pattern=r"^[0-9a-f]+\.png$")] | None = None

    def picture_path(self, folder: Path) -> Path:
        return own_file(own_file(folder / _PICTURES) / str(self.picture))


class Views(BaseModel):
    legends: dict[str, Legend] = {}
    saved: list[SavedView] = []

    def choices(self) -> dict[str, dict[str, Any]]:
        return {name: legend.model_dump(exclude_none=True) for name, legend in self.legends.items()}


def read_views(folder: Path) -> Views:
    path = folder / _FILE
    if not path.exists():
        return Views()
    try:
        return Views.model_validate_json(own_file(path).read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is damaged, so the saved views and legends are left out.") from error


def write_views(folder: Path, views: Views) -> None:
    """A damaged file is kept beside the new one, since its views may yet be mended by hand."""
    try:
        read_views(folder)
    except InputError:
        patiently(lambda: (folder / _FILE).rename(folder / f"views-damaged-{uuid.uuid4().hex[:6]}.json"))
    with replacing(folder / _FILE, rescue=False) as temporary:
        temporary.write_text(views.model_dump_json(), encoding="utf-8")
