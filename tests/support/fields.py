"""Gaussian values with a known variogram, drawn without any of the product's simulators."""

import numpy as np
import pandas as pd

from geosim_core.model.samples import Samples
from tests.support.data import shared


def gaussian_values(model, xyz, rng, *count):
    covariance = model.covariance(xyz[:, None] - xyz)
    return np.linalg.cholesky(covariance + 1e-9 * np.eye(len(xyz))) @ rng.normal(size=(len(xyz), *count))


def drillholes(rng, count, composites, extent):
    """Places along steep holes of varied bearing, and each one's hole."""
    collars = rng.random((count, 1, 3)) * [extent[0], extent[1], 0]
    heading = np.concatenate([rng.normal(0, 0.3, (count, 1, 2)), np.ones((count, 1, 1))], axis=2)
    xyz = collars + heading * np.linspace(0, extent[2], composites)[:, None]
    return xyz.reshape(-1, 3), np.repeat(np.arange(count), composites)


def walker_samples():
    table = np.loadtxt(shared("walker_lake/walker.dat"), skiprows=8)
    return Samples(table[:, 1:4] * [1, 1, 0], table[:, 3], "V")


def walker_truth():
    return pd.read_csv(shared("walker_lake/Exhaustive_set.csv.gz"))["V"].to_numpy()


def copper_table():
    """Columns x, y, z, copper, gold and rock code."""
    return np.loadtxt(shared("copper/muestras.dat"), skiprows=8, encoding="latin-1")
