"""From samples and any image to a simulator: the mode is chosen, and the image is set against the samples."""

from dataclasses import dataclass, replace

import numpy as np

from geosim_core.engine.bending import Bending
from geosim_core.engine.local_axes import LocalAxes
from geosim_core.methods.high_order.grade_image import GradeImage
from geosim_core.methods.high_order.learning import checked_image
from geosim_core.methods.high_order.patch_grades import PatchGrades
from geosim_core.methods.high_order.settings import HighOrderSettings
from geosim_core.methods.high_order.simulator import HighOrder
from geosim_core.methods.patches.pattern import filled
from geosim_core.methods.patches.placing import Placing, place_image
from geosim_core.methods.patches.turns import in_cells, resampled
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples


@dataclass(frozen=True, eq=False)
class Prepared:
    simulator: HighOrder | PatchGrades
    placing: Placing | None = None


def prepare_high_order(
    samples: Samples,
    grid: Grid,
    volume: np.ndarray | None = None,
    settings: HighOrderSettings | None = None,
    axes: LocalAxes | None = None,
    monitor: Monitor = LOG_ONLY,
) -> Prepared:
    """The image's `volume` is indexed [k, j, i], with NaN at its gaps. Patterns turn along any field's `axes`."""
    settings = settings or HighOrderSettings()
    if settings.mode_for(volume is not None) == "samples" or volume is None:
        bending = None if axes is None else Bending.of(axes, samples.xyz)
        return Prepared(HighOrder(samples, grid, None, settings, monitor, bending))
    volume = checked_image(volume, grid, monitor)
    if settings.as_published and axes is None:
        return Prepared(HighOrder(samples, grid, volume, settings, monitor))
    image = GradeImage.of(volume, samples, monitor.part(0, 0.2, "Reading the training image"))
    fitting, rest = monitor.part(0.2, 0.6, "Setting the image against the samples"), monitor.part(0.6, 1)
    codes = image.coding.coarse(image.scale.scaled)
    placing = place_image(image.pattern, samples, codes, grid, axes, settings.fits_image, fitting)
    if placing.set_aside:
        alone = replace(settings, mode="samples")
        return replace(prepare_high_order(samples, grid, None, alone, axes, rest), placing=placing)
    if settings.uses_patches(image.two_populations):
        return Prepared(PatchGrades(samples, image, placing, settings, rest), placing)
    volume = np.where(image.pattern.known, filled(volume, np.isfinite(volume)), np.nan)
    laid = resampled(volume, in_cells(placing.matrix, grid))
    return Prepared(HighOrder(samples, grid, laid, settings, rest, placing.bending, placing), placing)
