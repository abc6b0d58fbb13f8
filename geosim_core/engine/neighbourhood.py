"""What a search is asked for, and what it finds."""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.orientation import Ellipsoid, triple
from geosim_core.model.variogram import VariogramModel


@dataclass(frozen=True)
class Search:
    """The `most` nearest points inside `ellipsoid`, by distance relative to it. With fewer than `least`, none.

    Going outwards, a point is passed over once its octant of the ellipsoid, or its drillhole, has given its quota.
    In any other number of dimensions than three, the ellipsoid must be a sphere and there are no octants.
    """

    ellipsoid: Ellipsoid
    most: int = 24
    least: int = 1
    per_octant: int | None = None
    per_hole: int | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.least <= self.most:
            raise InputError(f"The fewest neighbours, {self.least}, must be from 1 to the most, {self.most}.", "search")
        if not min(self.ellipsoid.ranges) > 0:
            raise InputError(f"Search radii must be above zero, not {self.ellipsoid.ranges}.", "search")

    @property
    def has_quotas(self) -> bool:
        return self.per_octant is not None or self.per_hole is not None

    def widened(self, factor: float) -> "Search":
        return replace(
            self, ellipsoid=Ellipsoid(triple(np.multiply(self.ellipsoid.ranges, factor)), self.ellipsoid.angles)
        )

    def require_holes(self, holes: np.ndarray | None) -> None:
        if self.per_hole is not None and holes is None:
            raise InputError("These samples name no drillholes, so there can be no limit per hole.", "search")


def search_ellipsoid(model: VariogramModel, scale: float = 1.0) -> Ellipsoid:
    """Shaped like the model's structures, each counting by its sill, and `scale` times as long as encloses them all."""
    reach = model.ellipsoid
    lengths = [-np.log(np.linalg.norm(reach.axes @ one.ellipsoid.matrix.T, axis=1)) for one in model.structures]
    shape = np.exp(np.average(lengths, axis=0, weights=[one.sill for one in model.structures]))
    radii = shape * np.max(reach.ranges / shape) * scale
    return Ellipsoid(triple([float(f"{radius:.6g}") for radius in radii]), reach.angles)


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """For each of m targets, its first `counts` (m,) entries of `neighbours` (m, most), nearest first.

    `separations` (m, most, dimensions) lead from the target to them. Unused entries are neighbour 0, at no set place.
    """

    neighbours: np.ndarray
    counts: np.ndarray
    separations: np.ndarray

    @classmethod
    def empty(cls, targets: int, most: int, dimensions: int) -> "Neighbourhoods":
        neighbours, counts = np.zeros((targets, most), np.int32), np.zeros(targets, np.int32)
        return cls(neighbours, counts, np.zeros((targets, most, dimensions)))
