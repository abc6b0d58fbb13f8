"""The settings of a high-order simulation."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from geosim_core.model.errors import InputError
from geosim_core.model.orientation import Triple

Mode = Literal["series", "kernel", "samples", "multiscale"]
MODES: tuple[Mode, ...] = ("series", "kernel", "samples", "multiscale")
SERIES, KERNEL, SAMPLES, MULTISCALE = range(4)
HIGHEST_ORDER = 20
MOST_NEIGHBOURS = 128
# With an outline, only the nearest few neighbours get the Legendre kernel.
_SHARP_WITH_OUTLINE = 3


@dataclass(frozen=True, kw_only=True)
class HighOrderSettings:
    """Named as the keys of the `high_order` operation, which explains them. None is automatic.

    `outline`, `revisit`, `least_effective` and `steering` have no effect `as_published`.
    """

    mode: Mode | None = None
    as_published: bool = False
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
        if mode not in MODES:
            raise InputError(f"There is no mode '{mode}'. Choose from {', '.join(MODES)}.", "mode")
        if mode != "samples" and not has_image:
            raise InputError(f"Mode '{mode}' needs a training image. Choose one, or use 'samples'.", "training_image")
        return mode

    def outlines(self, mode: Mode, two_populations: bool) -> bool:
        wanted = two_populations if self.outline is None else self.outline
        return wanted and not self.as_published and mode != "samples"

    def rules(self, mode: Mode, outlined: bool, variance: float) -> "Rules":
        neighbours = self.neighbours or (48 if outlined else 12)
        if not (2 <= self.order <= HIGHEST_ORDER and 1 <= neighbours <= MOST_NEIGHBOURS):
            raise InputError(
                f"The order, {self.order}, must be from 2 to {HIGHEST_ORDER}, "
                f"and the neighbours, {neighbours}, from 1 to {MOST_NEIGHBOURS}."
            )
        sharp = min(_SHARP_WITH_OUTLINE, neighbours) if outlined else neighbours
        return Rules(
            mode=MODES.index(mode),
            published=bool(self.as_published),
            neighbours=int(neighbours),
            sharp=int(sharp),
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
    sharp: int
    least_replicates: int
    least_effective: float
    variance: float
    steering: float
