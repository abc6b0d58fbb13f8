"""Parameters that describe a variogram structure or a search, and the objects they stand for."""

from typing import Any, Self

from pydantic import PositiveFloat, model_validator

from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.model.orientation import Ellipsoid, Triple, angles_from_plane, triple
from geosim_core.model.variogram import Shape, Structure, VariogramModel
from geosim_core.workflow.parameters import REQUIRED, Parameters, option

Lengths = tuple[PositiveFloat, PositiveFloat, PositiveFloat]
_AXES = ("major", "semi-major", "minor")


def _angles_option(blank: str, otherwise: str) -> Any:
    return option(
        None,
        "GSLIB angles",
        f"Azimuth of the major axis, clockwise from north; its dip, negative down; and the rake about it. {otherwise}",
        unit="°",
        parts=("azimuth", "dip", "rake"),
        blank=blank,
    )


def _plane_option() -> Any:
    return option(
        None,
        "Or as a plane",
        "Dip and dip direction of the plane of the major and semi-major axes, and the pitch of the major axis in it, "
        "down from the strike (the dip direction less 90°).",
        unit="°",
        parts=("dip", "direction", "pitch"),
        blank="not used",
    )


def _orientation(angles: Triple | None, plane: Triple | None) -> Triple | None:
    if angles is not None and plane is not None:
        raise ValueError("Give the orientation as GSLIB angles or as a plane, not both.")
    return angles if plane is None else triple(angles_from_plane(*plane))


class StructureSettings(Parameters):
    shape: Shape = option("spherical", "Shape", "Exponential is rougher than spherical; Gaussian is very smooth.")
    sill: float = option(
        REQUIRED, "Partial sill", "This structure's own share. The total sill is the nugget plus all of these.", gt=0
    )
    ranges: Lengths = option(
        REQUIRED,
        "Practical ranges",
        "Where a spherical structure reaches its sill, and the others 95 % of it. An exponential's scale is a third "
        "of this, and a Gaussian's is this over √3.",
        unit="length",
        parts=_AXES,
    )
    angles: Triple | None = _angles_option("not used", "With no angles and no plane, it points north.")
    plane: Triple | None = _plane_option()

    @model_validator(mode="after")
    def _one_orientation(self) -> Self:
        _orientation(self.angles, self.plane)
        return self

    def structure(self) -> Structure:
        return Structure(self.shape, self.sill, self.ranges, _orientation(self.angles, self.plane) or (0.0, 0.0, 0.0))


class SearchSettings(Parameters):
    radii: Lengths | None = option(
        None,
        "Radii",
        "Automatic: shaped like the variogram; twice its range for simulation, and without limit for kriging.",
        unit="length",
        parts=_AXES,
    )
    angles: Triple | None = _angles_option("automatic", "Automatic: those of the variogram.")
    plane: Triple | None = _plane_option()
    most: int | None = option(
        None, "Most neighbours", "More are slower and truer. Automatic: 48 for SGS, otherwise 24.", ge=1, le=200
    )
    least: int = option(
        1, "Fewest neighbours", "With fewer, kriging leaves the cell empty and simulation ignores them.", ge=1
    )
    per_octant: int | None = option(
        None, "Most per octant", "Spreads the neighbours around the cell. Slower.", blank="no limit", ge=1
    )
    per_hole: int | None = option(
        None, "Most per hole", "Makes each cell draw on several drillholes. Slower.", blank="no limit", ge=1
    )

    @model_validator(mode="after")
    def _one_orientation(self) -> Self:
        _orientation(self.angles, self.plane)
        return self

    def search(self, model: VariogramModel, ranges: float, most: int = 24) -> Search:
        """What is left automatic follows the model, `ranges` times as far, with `most` neighbours."""
        usual = search_ellipsoid(model, ranges)
        ellipsoid = Ellipsoid(self.radii or usual.ranges, _orientation(self.angles, self.plane) or usual.angles)
        return Search(ellipsoid, self.most or most, self.least, self.per_octant, self.per_hole)


def search_option() -> Any:
    return option(SearchSettings(), "Search", "Which neighbours inform each cell.", advanced=True)
