"""The settings of a high-order simulation."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from geosim_core.model.errors import InputError
from geosim_core.model.orientation import Triple

Mode = Literal["series", "kernel", "samples", "multiscale", "patches"]
MODES: tuple[Mode, ...] = ("series", "kernel", "samples", "multiscale")
"""The thesis's modes, which go cell by cell."""
SERIES, SAMPLES, MULTISCALE = map(MODES.index, ("series", "samples", "multiscale"))
HIGHEST_ORDER = 20
MOST_NEIGHBOURS = 128
_MOST_PATCH_REPLICATES = 32_768


@dataclass(frozen=True, kw_only=True)
class HighOrderSettings:
    """Named as the keys of the `high_order` operation, which explains them. None is automatic.

    `outline`, `revisit`, `fit_image`, `least_effective` and `steering` have no effect `as_published`.
    """

    mode: Mode | None = None
    as_published: bool = False
    fit_image: bool | None = None
    order: int = 10
    neighbours: int | None = None
    outline: bool | None = None
    revisit: bool | None = None
    search_radius: Triple | None = None
    replicates: int | None = None
    least_replicates: int = 20
    least_effective: float = 5.0
    lag_tolerance: float | None = None
    angle_tolerance: float | None = None
    bandwidth: float | None = None
    divisions: int = 100
    prototypes: int | None = None
    prototype_width: float = 0.02
    steering: float = 6.0

    def mode_for(self, has_image: bool) -> Mode:
        mode = self.mode or ("kernel" if has_image else "samples")
        if mode not in (*MODES, "patches"):
            raise InputError(f"There is no mode '{mode}'. Choose from {', '.join(MODES)} or patches.", "mode")
        if mode == "patches" and self.as_published:
            raise InputError("Patches are not in the thesis, so they cannot be run as published.", "as_published")
        if mode != "samples" and not has_image:
            raise InputError(f"Mode '{mode}' needs a training image. Choose one, or use 'samples'.", "training_image")
        return mode

    @property
    def fits_image(self) -> bool:
        wanted = self.mode not in ("series", "kernel") if self.fit_image is None else self.fit_image
        return wanted and not self.as_published

    def uses_patches(self, two_populations: bool) -> bool:
        """Given an image. Asking for outlines or revisits is asking for whole bodies."""
        whole = self.revisit or None if self.outline is None else self.outline
        automatic = self.mode is None and two_populations if whole is None else whole
        return self.mode == "patches" or (automatic and not self.as_published)

    @property
    def patch_replicates(self) -> int | None:
        if self.replicates is None:
            return None
        return _MOST_PATCH_REPLICATES if self.replicates < 0 else min(self.replicates, _MOST_PATCH_REPLICATES)

    def rules(self, mode: Mode, variance: float) -> "Rules":
        neighbours = self.neighbours or 12
        if not (2 <= self.order <= HIGHEST_ORDER and 1 <= neighbours <= MOST_NEIGHBOURS):
            raise InputError(
                f"The order, {self.order}, must be from 2 to {HIGHEST_ORDER}, "
                f"and the neighbours, {neighbours}, from 1 to {MOST_NEIGHBOURS}."
            )
        return Rules(
            mode=MODES.index(mode),
            published=bool(self.as_published),
            neighbours=int(neighbours),
            least_replicates=int(self.least_replicates),
            least_effective=float(self.least_effective),
            variance=float(variance),
            steering=0.0 if self.as_published else float(self.steering),
        )


class Rules(NamedTuple):
    """What the compiled loops need of the settings. `variance` is that of the scaled samples."""

    mode: int
    published: bool
    neighbours: int
    least_replicates: int
    least_effective: float
    variance: float
    steering: float
