"""The method's settings."""

from dataclasses import dataclass
from typing import Literal

from geosim_core.model.errors import InputError
from geosim_core.model.orientation import Ellipsoid

# The recursion visits every subset of the neighbours.
_MOST_PUBLISHED_NEIGHBOURS = 10


@dataclass(frozen=True, kw_only=True)
class CategoricalOptions:
    """Whatever is None is fitted or chosen.

    - `mode`: the trend from the boundary conditions alone, or with spline residuals fitted to the replicates.
    - `blend`: how the neighbours are combined; `published` is the paper's equation 12, whose `a` is `boundary_decay`.
    - `least_replicates`: needed for each combination of classes, in the mean lag configuration, to use an order.
    - `proportion_control`: the power of target over current proportion that multiplies each probability.
    - `ranges`: practical ranges and their angles, the same for every contact. `nugget` is a share of the sill.
    """

    mode: Literal["residuals", "boundary"] = "residuals"
    blend: Literal["log_linear", "published"] = "log_linear"
    neighbours: int | None = None
    least_replicates: float = 5.0
    proportion_control: float = 3.0
    boundary_decay: float = 5.0
    ranges: Ellipsoid | None = None
    nugget: float | None = None

    def __post_init__(self) -> None:
        if self.published and self.neighbour_count > _MOST_PUBLISHED_NEIGHBOURS:
            raise InputError(
                f"The published blend doubles its time with each neighbour, so it takes at most "
                f"{_MOST_PUBLISHED_NEIGHBOURS}, not {self.neighbours}.",
                "neighbours",
            )
        if self.neighbour_count < 1:
            raise InputError(f"At least one neighbour is needed, not {self.neighbours}.", "neighbours")
        if self.nugget is not None and not 0 <= self.nugget < 1:
            raise InputError(f"The nugget is a share of the sill, from 0 to below 1, not {self.nugget}.", "nugget")

    @property
    def published(self) -> bool:
        return self.blend == "published"

    @property
    def neighbour_count(self) -> int:
        return (6 if self.published else 8) if self.neighbours is None else self.neighbours
