"""High-order rock types: a million cells, from 10,000 composites in 250 holes"""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from geosim_core.engine.driver import simulate
from geosim_core.engine.neighbourhood import Search
from geosim_core.methods.categorical import CategoricalOptions, prepare_categorical
from geosim_core.methods.classical import SequentialIndicator
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Classes
from geosim_core.model.variogram import Structure, VariogramModel
from tests.benchmarks.measure import Figure, cpu_seconds

GRID = Grid((0, 0, 0), (5, 5, 5), (158, 158, 40))
QUIET = Monitor(on_note=lambda note: None)


def drilled(count):
    rng = np.random.default_rng(1)
    field = gaussian_filter(rng.normal(size=GRID.shape[::-1]), (2.5, 9, 6)).ravel()
    codes = np.digitize(field, np.quantile(field, np.arange(1, count) / count)).astype(np.int8)
    cells = (rng.choice(158**2, 250, replace=False)[:, None] + 158**2 * np.arange(40)).ravel()
    return Samples(GRID.centres(cells), codes[cells], "rock", Classes.named(map(str, range(count))))


def seconds_a_realization(*simulators):
    """The best of four for each, taken in turn so that all meet the same load."""
    return np.min([[cpu_seconds(partial(simulate, each, 1, 1, QUIET)) for each in simulators] for _ in range(4)], 0)


def run():
    for count in (2, 3, 7):
        samples = drilled(count)
        prepare = partial(prepare_categorical, samples, GRID, monitor=QUIET)
        # Two classes have one variogram between them.
        lengths = [100] * 2 if count == 2 else 100 + 5 * np.arange(count)
        models = [VariogramModel(0.0, [Structure("spherical", 1.0, (length, 70, 30))]) for length in lengths]
        sis = SequentialIndicator(samples, GRID, models, Search(Ellipsoid((200, 140, 60)), 8), monitor=QUIET)
        default = prepare()
        used = " and ".join(str(order.order) for order in default.fit.orders if order.penalty)
        ours, theirs = seconds_a_realization(default, sis)
        what = f"A realization in {count} classes, 8 neighbours, " + (
            f"residuals of order {used}" if used else "no residuals"
        )
        yield Figure(what, f"{ours:.2f} s against SIS's {theirs:.2f} s", "as fast as SIS", bool(ours <= theirs))
    fitting = cpu_seconds(prepare)
    measured = f"{fitting:.1f} s against {20 * ours:.1f} s"
    yield Figure("Fitting 7 classes, against 20 realizations", measured, "less", bool(fitting < 20 * ours))
    (published,) = seconds_a_realization(prepare(CategoricalOptions(blend="published")))
    yield Figure("A realization in 7 classes with the published blend, 6 neighbours", f"{published:.1f} s")
