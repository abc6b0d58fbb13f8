"""The error of the declustered mean, on known truths whose rich ground was drilled more."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from geosim_core.model.monitor import Monitor
from geosim_core.stats.declustering import automatic_cell_size, declustering_weights
from tests.support.patterns import drilled, lattice

QUIET = Monitor().quiet()


def errors(seed):
    rng = np.random.default_rng(seed)
    smooth = gaussian_filter(rng.standard_normal((100, 100, 20)), (7, 7, 3), mode="wrap")
    truth = np.exp(0.85 * smooth / smooth.std() + 0.35 * rng.standard_normal(smooth.shape))

    def richness(collars):
        return truth[tuple((collars // 5).astype(int).T)].mean(axis=1)

    pattern = lattice(62.5, 62.5, 8, 8) + 31.25 + rng.normal(0, 3, (64, 2))
    rich = pattern[np.argsort(-richness(pattern))[:10]]
    infill = np.concatenate([rich + step for step in lattice(20.8, 20.8, 3, 3) - 20.8 if step.any()]).clip(0, 499)
    twins = np.concatenate([rich + step for step in [(4, 0), (-4, 0), (0, 4), (0, -4)]]).clip(0, 499)
    places = rng.uniform(0, 500, (3000, 2))
    chances = richness(places) ** 1.5
    programmes = {
        "Infill around rich holes": (np.r_[pattern, infill], 0),
        "Shallow infill": (np.r_[pattern, infill], np.r_[np.zeros(64), np.full(len(infill), 70)]),
        "Close holes around rich ones": (np.r_[pattern, twins], 0),
        "Scattered holes": (places[:80], 0),
        "Scattered, mostly in rich ground": (rng.choice(places, 120, False, chances / chances.sum()), 0),
    }
    for name, (collars, bottom) in programmes.items():
        xyz, holes = drilled(collars, 100, bottom, 5)
        grades = truth[tuple((xyz // 5).astype(int).T)]
        ways = {
            "No weights": None,
            "Cells": declustering_weights(xyz, automatic_cell_size(xyz), QUIET),
            "Areas": declustering_weights(xyz, None, QUIET, holes),
        }
        yield {"Drilling": name} | {way: np.average(grades, weights=w) / truth.mean() - 1 for way, w in ways.items()}


if __name__ == "__main__":
    table = pd.DataFrame(row for seed in range(100, 130) for row in errors(seed)).set_index("Drilling")
    print((100 * np.sqrt((table**2).groupby(level=0, sort=False).mean())).round(1))
