"""The nugget and the scale of a model's ranges, fitted again to many other sets of values at the same samples."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from geosim_core.engine.covariance_fit import NUGGET_SPREAD, RANGE_SPREAD
from geosim_core.engine.likelihood import Targets, drilled_holes, losses
from geosim_core.engine.variogram_fit import Layout
from geosim_core.model.monitor import Monitor
from geosim_core.model.orientation import triple
from geosim_core.model.variogram import VariogramModel

_TARGETS, _NEIGHBOURS = 1500, 16
# Of the log odds against the nugget and of the log range: the priors' precisions, and the longest steps to trust.
_PRIOR, _LONGEST = np.diag([NUGGET_SPREAD**-2, RANGE_SPREAD**-2]), np.array([2.0, 0.8])
_NUDGE = 0.2


def refitted(
    model: VariogramModel, xyz: np.ndarray, holes: np.ndarray | None, sets: np.ndarray, monitor: Monitor
) -> list[VariogramModel]:
    """One for each row of normal scores, which were drawn from the `model`, by one step of Fisher's scoring."""
    model = model.with_sill(1.0)
    targets = Targets.drawn(len(xyz), drilled_holes(Layout.of(xyz).points, holes), _TARGETS)
    groups = targets.groups(xyz @ model.ellipsoid.matrix.T, _NEIGHBOURS)
    reduced = np.array([xyz[groups.rows] @ each.ellipsoid.matrix.T for each in model.structures])
    shapes, shares = [each.shape for each in model.structures], np.array([each.sill for each in model.structures])
    start, shares = np.array([logit(min(shares.sum(), 0.99)), 0.0]), shares / shares.sum()

    def gradient(at: np.ndarray, values: np.ndarray) -> np.ndarray:
        structured, places = expit(at[0]), reduced / np.exp(at[1])
        found = losses(groups, places, values[:, groups.rows].T, shapes, structured * shares)
        return np.array([structured * (1 - structured) * shares @ found.by_sills, -(places * found.by_points).sum()])

    curvature = np.array([gradient(start + step, sets) - gradient(start - step, sets) for step in _NUDGE * np.eye(2)])
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / (4 * _NUDGE))
    slopes = []
    for number, values in enumerate(sets):
        monitor.progress(number / len(sets))
        slopes.append(gradient(start, values[None]))
    steps = np.linalg.solve(axes * np.abs(sizes) @ axes.T + _PRIOR, (np.mean(slopes, axis=0) - slopes).T).T
    steps /= np.maximum(np.abs(steps / _LONGEST).max(axis=1, keepdims=True), 1)
    return [
        VariogramModel(
            float(expit(-odds)),
            tuple(
                replace(each, sill=float(expit(odds) * share), ranges=triple(np.exp(scale) * np.array(each.ranges)))
                for each, share in zip(model.structures, shares, strict=True)
            ),
        )
        for odds, scale in start + steps
    ]
