"""Variogram models: a nugget and nested structures, with practical ranges and GSLIB angles."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from geosim_core.model.errors import InputError
from geosim_core.model.kinds import Item
from geosim_core.model.numbers import figures
from geosim_core.model.orientation import Ellipsoid, Triple, triple

Shape = Literal["spherical", "exponential", "gaussian"]
Transform = Literal["none", "normal_scores", "indicator"]
SHAPES: tuple[Shape, ...] = ("spherical", "exponential", "gaussian")


def correlation(shape: Shape, reduced: np.ndarray) -> np.ndarray:
    """Correlation at a distance given in practical ranges."""
    if shape == "spherical":
        within = np.minimum(reduced, 1.0)
        return 1 - within * (1.5 - 0.5 * within * within)
    return np.exp(-3 * (reduced if shape == "exponential" else reduced * reduced))


@dataclass(frozen=True)
class Structure:
    """One nested structure. `sill` is its own contribution, the partial sill. `ranges` are practical ranges."""

    shape: Shape
    sill: float
    ranges: Triple
    angles: Triple = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ranges", triple(self.ranges))
        object.__setattr__(self, "angles", triple(self.angles))
        if self.shape not in SHAPES:
            raise InputError(f"There is no variogram shape '{self.shape}'. Choose from {', '.join(SHAPES)}.")
        if not all(0 < number < math.inf for number in (self.sill, *self.ranges)):
            raise InputError(f"A structure needs a sill and ranges above zero, not {self.sill} and {self.ranges}.")

    @property
    def ellipsoid(self) -> Ellipsoid:
        return Ellipsoid(self.ranges, self.angles)


def reducing_matrix(ellipsoid: Ellipsoid, dimensions: int) -> np.ndarray:
    """`ellipsoid.matrix`, or in any other number of dimensions than three, that of a sphere."""
    if dimensions == 3:
        return ellipsoid.matrix
    if len(set(ellipsoid.ranges)) > 1:
        raise InputError(f"In {dimensions} dimensions the three ranges must be equal, not {ellipsoid.ranges}.")
    return np.eye(dimensions) / ellipsoid.ranges[0]


@dataclass(frozen=True)
class VariogramModel:
    """The nugget counts only at a separation of zero. An isotropic model serves in any number of dimensions."""

    nugget: float
    structures: tuple[Structure, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "structures", tuple(self.structures))
        if not 0 <= self.nugget < math.inf:
            raise InputError(f"The nugget cannot be {self.nugget}.")
        if not self.structures:
            raise InputError("A variogram model needs at least one structure.")

    @property
    def sill(self) -> float:
        """The total sill, nugget included."""
        return self.nugget + sum(structure.sill for structure in self.structures)

    @property
    def ellipsoid(self) -> Ellipsoid:
        """The reach of all the structures, on the axes of the one that adds most to long-range continuity."""
        main = max(self.structures, key=lambda structure: structure.sill * max(structure.ranges))
        axes = main.ellipsoid.axes
        reach = [1 / np.linalg.norm(axes @ structure.ellipsoid.matrix.T, axis=1) for structure in self.structures]
        return Ellipsoid(triple([float(f"{length:.10g}") for length in np.max(reach, axis=0)]), main.angles)

    def covariance(self, separations: np.ndarray) -> np.ndarray:
        """At world separations (..., dimensions)."""
        separations = np.asarray(separations, dtype=np.float64)
        total = np.where(separations.any(axis=-1), 0.0, self.nugget)
        for structure in self.structures:
            reduced = separations @ reducing_matrix(structure.ellipsoid, separations.shape[-1]).T
            total = total + structure.sill * correlation(structure.shape, np.linalg.norm(reduced, axis=-1))
        return total

    def gamma(self, separations: np.ndarray) -> np.ndarray:
        return self.sill - self.covariance(separations)

    def with_sill(self, sill: float) -> "VariogramModel":
        """The same shape, scaled to this total sill."""
        factor = sill / self.sill
        scaled = tuple(replace(structure, sill=structure.sill * factor) for structure in self.structures)
        return VariogramModel(self.nugget * factor, scaled)

    def describe(self) -> str:
        parts = [
            f"{one.shape} {figures(one.sill)} ({' / '.join(f'{figures(length, 4)}' for length in one.ranges)})"
            for one in self.structures
        ]
        return " + ".join([f"nugget {figures(self.nugget)}", *parts])


WHOLE_VARIABLE = ""


def model_key(class_name: str, domain: str) -> str:
    return f"{class_name} [{domain}]".lstrip() if domain else class_name


@dataclass(frozen=True, eq=False)
class Variography(Item, kind="variogram", label="Variogram model"):
    """The `models` of a variable: one under `WHOLE_VARIABLE`, or one under the name of each class.

    `bounds` are the lowest and highest corners of its samples. A model typed in has none, and no `variable`.
    If there are `domains`, each has its own models, under `model_key`. `flattened` tells of the coordinates.
    """

    models: dict[str, VariogramModel]
    variable: str = ""
    transform: Transform = "none"
    bounds: tuple[Triple, Triple] | None = None
    domains: tuple[str, ...] = ()
    flattened: bool = False

    def models_in(self, domain: str) -> dict[str, VariogramModel]:
        """By class. Models that name no domain serve any."""
        if not self.domains:
            return self.models
        end = model_key(WHOLE_VARIABLE, domain)
        own = {key.removesuffix(end).rstrip(): model for key, model in self.models.items() if key.endswith(end)}
        return own if domain in self.domains else {}

    def describe(self) -> str:
        if WHOLE_VARIABLE in self.models:
            return self.models[WHOLE_VARIABLE].describe()
        return f"{self.variable}: {', '.join(self.models)}"
