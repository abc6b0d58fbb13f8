"""Measures of channels, and images to lay them from."""

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve
from scipy.spatial.transform import Rotation

from geosim_core.methods.patches.turns import resampled


def channel_length(inside):
    """The extent along y of the body that a channel cell is in within its layer, on average. Indexed [k, j, i]."""
    within_layers = ndimage.generate_binary_structure(3, 1) & (np.arange(3) == 1)[:, None, None]
    labels, _ = ndimage.label(inside, within_layers)
    extents = [box[1].stop - box[1].start for box in ndimage.find_objects(labels)]
    return np.average(extents, weights=np.bincount(labels.ravel())[1:])


def copied_share(inside, image, width=25):
    """Of windows of one layer that match some place in the image, or a mirror of it, in 98 % of their cells."""
    signs = [np.flip(2.0 * image[0] - 1, axes) for axes in ((), 0, 1, (0, 1))]
    windows = np.lib.stride_tricks.sliding_window_view(2.0 * inside[0] - 1, (width, width))[::15, ::15]
    best = [max(fftconvolve(one, own, "valid").max() for one in signs) for own in windows.reshape(-1, width, width)]
    return np.mean(np.array(best) >= 0.96 * width**2)


def turned(volume, degrees, axis=(0, 0, 1)):
    """Clockwise, with NaN in the corners."""
    return resampled(volume.astype(float), Rotation.from_rotvec(-np.radians(degrees) * np.array(axis)).as_matrix())


def banded(across, seed, count=2, period=14.0, waves=2.0):
    """Classes that repeat in order along the coordinate `across`, with wavy contacts."""
    rng = np.random.default_rng(seed)
    wander = ndimage.gaussian_filter(rng.normal(size=across.shape), 6, mode="wrap")
    return (count * ((across + waves * wander / wander.std()) / period + rng.random()) % count).astype(np.int8)
