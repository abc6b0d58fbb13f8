"""A 2 × 3 × 4 grid at UTM coordinates whose cells say where they are, and the checks that they came back right."""

import math

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.variable import Classes, Variable

CORNER, SIZE, SHAPE = (500_000.125, 7_500_000.25, -120.5), (10.0, 7.5, 2.0), (2, 3, 4)
ROCKS = Classes.named(["granite", "skarn", "oxide cap"])
LABELS = [100 * i + 10 * j + k for k in range(4) for j in range(3) for i in range(2)]


def labelled_model(azimuth=30.0, mask=None):
    """`label` is 100 i + 10 j + k, `rock` follows j, and `cu` is a tenth of the label, missing in cell 0."""
    label = np.array(LABELS, float)
    variables = {
        "label": Variable(label),
        "rock": Variable((label // 10 % 10).astype(np.int8), ROCKS),
        "cu": Variable(np.where(label > 0, label / 10, np.nan).astype(np.float32)),
    }
    return BlockModel(Grid(CORNER, SIZE, SHAPE, azimuth, mask), variables)


def labelled_ensemble(count, name="cu"):
    """Realization n, counted from 1, holds the label plus 1000 n."""
    realizations = {index: np.array(LABELS, np.float32) + 1000 * (index + 1) for index in range(count)}
    return Ensemble(labelled_model().grid, name, count, realizations=realizations)


def assert_in_place(xyz, labels, azimuth=30.0, count=24):
    """Each label lies within 0.01 mm of its cell's centre, worked out without the grid's own methods."""
    labels = np.asarray(labels).astype(int)
    assert len(set(labels)) == len(labels) == count
    u, v, w = (labels // 100 + 0.5) * SIZE[0], (labels // 10 % 10 + 0.5) * SIZE[1], (labels % 10 + 0.5) * SIZE[2]
    sine, cosine = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    expected = np.column_stack([u * cosine + v * sine, v * cosine - u * sine, w]) + CORNER
    np.testing.assert_allclose(np.asarray(xyz, float), expected, rtol=0, atol=1e-5)


def rocks_of(labels):
    return [ROCKS.names[int(label) // 10 % 10] for label in labels]
