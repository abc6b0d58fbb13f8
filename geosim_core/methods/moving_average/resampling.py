"""The variograms that other drilling of the same deposit might have given, so that each chain can fit its own.

Values are drawn at the samples from the likelihood model, ranked into normal scores, and measured as the real ones.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from geosim_core.engine.bootstrap import Bootstrap
from geosim_core.engine.refit import refitted
from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.methods.moving_average.kernel_fit import Target
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.samples import Samples
from geosim_core.stats.spacing import unitless
from geosim_core.stats.variograms import experimental_variograms, thinned

_MOST_SAMPLES = 20_000
# Pairs beyond this share so many holes that they add little.
_MOST_PAIRS = 1_000_000


def with_errors(target: Target, samples: Samples, count: int, seed: int, monitor: Monitor = LOG_ONLY) -> Target:
    """`samples` hold the normal scores that the target was measured on."""
    rng = np.random.default_rng([seed, 2])
    samples = samples.take(np.sort(rng.permutation(len(samples))[:_MOST_SAMPLES]))
    places, step = unitless(samples.xyz)
    xyz, quiet = places * step, monitor.quiet()
    model = target.model or fit_variogram(
        xyz, samples.values, holes=samples.holes, sill=1.0, monitor=quiet.part(0, 0.4)
    )
    # With no unit, neighbours that are equally far rank the same way in feet as in metres.
    structures = [
        replace(one, ranges=triple([float(f"{length / step:.5g}") for length in one.ranges]))
        for one in model.structures
    ]
    model = replace(model, structures=tuple(structures))
    bootstrap = Bootstrap.of(places, np.ones(len(xyz)), model, None, quiet.part(0.4, 0.5))
    drawn = ndtri((rankdata([bootstrap.field(rng)[0] for _ in range(count)], axis=1) - 0.5) / len(xyz))
    errors = []
    if target.model is not None:
        rivals = refitted(model, places, samples.holes, drawn, quiet.part(0.5, 1))
        for each in target.variograms:
            nominal = np.maximum(np.arange(len(each.gamma)), 0.25) * each.lags.separation
            lags = np.where(each.pairs > 0, each.distance, nominal)[:, None] * each.direction.vector / step
            errors.append(np.array([rival.gamma(lags) - model.gamma(lags) for rival in rivals]))
        return replace(target, errors=errors)
    for number, each in enumerate(target.variograms):
        done = 0.5 + 0.5 * number / len(target.variograms)
        rows, share = thinned(xyz, each.lags.reach, _MOST_PAIRS), quiet.part(done, done)
        again = [
            experimental_variograms(xyz[rows], own[rows], each.lags, [each.direction], monitor=share) for own in drawn
        ]
        gammas = np.nan_to_num([found.gamma for (found,) in again])
        errors.append(gammas - gammas.mean(axis=0))
    return replace(target, errors=errors)
