"""A field from the samples alone, by the grain of a first estimate (after te Stroet and Snepvangers, 2005)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosim_core.engine.kriging import Kriging
from geosim_core.engine.neighbourhood import Search, search_ellipsoid
from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.methods.lva.kriging import krige_points
from geosim_core.methods.lva.lattice import fitted
from geosim_core.methods.lva.spaces import LvaSearch, TurnedSpace
from geosim_core.methods.lva.structure import field_from_image
from geosim_core.methods.lva.variogram import FEWEST_SAMPLES, pair_values
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Variable
from geosim_core.stats.normal_scores import normal_scores

_MOST_CELLS = 100_000
_NEIGHBOURS = 16
# The window, in median distances from a cell to its nearest sample. In 3D a narrower one holds as many samples.
_FLAT_WINDOW, _SOLID_WINDOW = 3.0, 1.5


@dataclass(frozen=True, eq=False)
class FirstPass:
    """The `field`, the `estimate` of normal scores on its grid that it was read from, and the `window` used."""

    field: LvaField
    estimate: np.ndarray
    window: float


def field_from_samples(
    samples: Samples,
    grid: Grid,
    window: float | None = None,
    ratio: float | None = None,
    passes: int = 6,
    monitor: Monitor = LOG_ONLY,
) -> FirstPass:
    """The first pass kriges with one variogram. Each later one turns its ellipsoid by the field of the pass before."""
    if len(samples) < FEWEST_SAMPLES or not np.ptp(samples.values):
        raise InputError(f"Directions need at least {FEWEST_SAMPLES} samples, with different values.", "variable")
    lattice = fitted(grid, _MOST_CELLS)
    centres = lattice.centres()
    if window is None:
        used = np.flatnonzero(grid.active)
        gaps = KDTree(samples.xyz).query(grid.centres(np.random.default_rng(0).choice(used, 5000)))[0]
        widths = _FLAT_WINDOW if 1 in grid.shape else _SOLID_WINDOW
        window = max(widths * float(np.median(gaps)), 2 * min(lattice.cell_size))
    scores = Samples(samples.xyz, normal_scores(samples.values, xyz=samples.xyz).scores)
    model = fit_variogram(scores.xyz, scores.values, monitor=monitor.part(0, 0.1, "Fitting a variogram"))
    kriging = Kriging(
        scores.xyz, scores.values, model, Search(search_ellipsoid(model, 1e6), _NEIGHBOURS), monitor=monitor
    )
    field = None
    for number in range(passes):
        own = monitor.part(0.1 + 0.9 * number / passes, 0.1 + 0.9 * (number + 1) / passes, f"Pass {number + 1}")
        if field is None:
            estimate = kriging.at(centres, own.part(0, 0.7)).estimate
        else:
            space = TurnedSpace(field, LvaSearch("turned", _NEIGHBOURS))
            model = pair_values(space, scores).fitted()
            estimate = krige_points(space, scores, centres, model, None, own.part(0, 0.7)).estimate
        field = field_from_image(lattice, Variable(estimate), window, ratio, own.part(0.7, 1))
    assert field is not None, "there is at least one pass"
    return FirstPass(field, estimate, window)
