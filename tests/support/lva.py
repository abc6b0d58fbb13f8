"""Anisotropy fields with known answers."""

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array

from geosim_core.model.grid import Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.orientation import angles_from_axes, axes_from_angles
from geosim_core.model.samples import Samples

SQUARE = Grid((0, 0, 0), (1, 1, 1), (100, 100, 1))
TILT = axes_from_angles(30, -25, 35)


def field_of(grid, azimuth=0.0, dip=0.0, rake=0.0, r1=1.0, r2=1.0):
    columns = np.column_stack([np.broadcast_to(each, grid.cell_count) for each in (azimuth, dip, rake, r1, r2)])
    return LvaField(grid, columns[:, :3].astype(float), columns[:, 3:].astype(float))


class Circles:
    """Major axes along circles about the middle of the grid, in the plane of the first two rows of `frame`.

    The space is a cone, times a line in 3D, so distances have a closed form.
    """

    def __init__(self, grid, ratio, frame=None):
        self.ratio, self.frame = ratio, np.eye(3) if frame is None else frame
        self.centre = grid.to_world(grid.extent / 2)
        x, y, _ = ((grid.centres() - self.centre) @ self.frame.T).T
        turn = np.arctan2(y, x)
        axes = axes_from_angles(-np.degrees(turn)) @ self.frame
        self.field = LvaField(grid, angles_from_axes(axes), np.tile([ratio, 0.5], (grid.cell_count, 1)))

    def point(self, radius, turn, height=0.0):
        return self.centre + np.array([radius * np.cos(turn), radius * np.sin(turn), height]) @ self.frame

    def pairs(self, count, radii, height=0.0, seed=0):
        rng = np.random.default_rng(seed)
        ends = rng.uniform([radii[0], 0, -height], [radii[1], 2 * np.pi, height], (count, 2, 3))
        return [(self.point(*start), self.point(*end)) for start, end in ends]

    def distance(self, start, end):
        first, second = (np.asarray(point - self.centre) @ self.frame.T for point in (start, end))
        one, other = (point[..., 0] + 1j * point[..., 1] for point in (first, second))
        turn = self.ratio * np.angle(one * np.conj(other))
        across = np.abs(np.abs(one) - np.abs(other) * np.exp(1j * turn)) / self.ratio
        return np.hypot(across, (first[..., 2] - second[..., 2]) / 0.5)


def stationary_image(shape, ranges, rng):
    """A unit-variance Gaussian image with an exponential covariance of these practical ranges, in cells."""
    lags = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) / a for n, a in zip(shape, ranges, strict=True)), indexing="ij")
    spectrum = np.fft.rfftn(np.exp(-3 * np.sqrt(sum(lag**2 for lag in lags)))).real.clip(0)
    white = np.fft.rfftn(rng.standard_normal(shape))
    return np.fft.irfftn(white * np.sqrt(spectrum), shape, axes=range(len(shape)))


def folds(grid=SQUARE, seed=0, ratio=0.1, amplitude=10.0, wavelength=50.0, along=60.0):
    """A field of waves along x, and a truth that is stationary once they are flattened. Cells are of unit size."""
    x, y, z = grid.centres().T
    phase = 2 * np.pi * x / wavelength
    slope = amplitude * 2 * np.pi / wavelength * np.cos(phase)
    field = field_of(grid, 90 - np.degrees(np.arctan(slope)), r1=ratio)
    nx, ny, nz = grid.shape
    # Four values to a cell across the layers, so that reading between them hardly smooths.
    shape = (3 * nx, 4 * (ny + 4 * int(amplitude)), 1 if nz == 1 else 2 * nz)
    image = stationary_image(shape, (along, 4 * along * ratio, along), np.random.default_rng(seed))
    truth = map_coordinates(image, [x - 0.5, 4 * (y + amplitude * (1 - np.sin(phase))), z - 0.5], order=1)
    return field, (truth - truth.mean()) / truth.std()


def sampled(grid, truth, count, seed=0):
    cells = np.random.default_rng(seed).choice(np.flatnonzero(np.isfinite(truth)), count, replace=False)
    return Samples(grid.centres(cells), truth[cells])


def sparse_graph(graph):
    """The same nodes and edges, as scipy holds them."""
    edges = graph.edges
    joined = np.isfinite(edges.weights)
    targets = (np.arange(len(graph), dtype=np.int32)[:, None] + edges.offsets[edges.block_of])[joined]
    starts = np.r_[0, joined.sum(axis=1).cumsum()].astype(np.int32)
    return csr_array((edges.weights[joined].astype(float), targets, starts), shape=(len(graph),) * 2)
