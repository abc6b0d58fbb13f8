"""The moving-average paper's kernels, and its literal evaluation of a variogram, written plainly."""

from dataclasses import replace

import numpy as np
from scipy import signal

from geosim_core.engine.driver import simulate
from geosim_core.methods.moving_average import FitOptions, Target, fit_kernel, lattice_of, prepare_simulator
from geosim_core.methods.moving_average.bands import Lattice
from geosim_core.methods.moving_average.fitting import pose_problem
from geosim_core.model.grid import Grid
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.stats.grid_variograms import grid_variograms
from geosim_core.stats.lags import OMNIDIRECTIONAL, Lags
from geosim_core.stats.variograms import ExperimentalVariogram
from tests.support.fields import copper_table

COPPER_GRID = Grid((0, 0, 0), (10, 10, 10), (40, 60, 14))
MODELS = {
    "spherical": lambda h: np.where(h < 1, 1.5 * h - 0.5 * h**3, 1.0),
    "gaussian": lambda h: 1 - np.exp(-(h**2)),
}


def model_target(model, a, lags, nugget=0.0, direction=OMNIDIRECTIONAL):
    gamma = nugget + (1 - nugget) * MODELS[model](lags.centres / a)
    pairs = np.where(lags.centres > 0, 1000, 0)
    return Target([ExperimentalVariogram(direction, lags, lags.centres, gamma, pairs)], Ellipsoid((a, a, a)))


def quick_fit(grid, a=8.0, nugget=0.1, xyz=None, chains=1, model="spherical"):
    target = model_target(model, a, Lags(a / 8, 8), nugget)
    return fit_kernel(target, lattice_of(grid, xyz), FitOptions(radius=0.7 * a, chains=chains, steps=1500))


def papers_example(start, goal):
    options = FitOptions(radius=13.0, start=start, start_range=9.0, beta=0.0)
    return fit_kernel(model_target(goal, 9.0, Lags(1.0, 13, 0.1)), Lattice(np.eye(3)), options)


def cost_of_papers_start(fit):
    """Of the round Gaussian kernel with a = 100, on the fit's lags."""
    options = replace(fit.options, start="gaussian", start_range=100.0)
    problem = pose_problem(replace(fit.target, ranges=Ellipsoid((1, 1, 1))), fit.lattice, 100.0, options)
    return problem.objective.misfit(problem.start)


def unconditional_error(fit, grid):
    """The worst gap between the first target and the mean variogram of 30 realizations, past the half lag."""
    target = fit.target.variograms[0]
    found = [grid_variograms(field, grid, target.lags)[0].gamma for field in simulate(prepare_simulator(fit, grid), 30)]
    return np.abs(np.mean(found, axis=0) - target.gamma)[1:].max()


def offsets_by_lag(cell_size, lags, reach):
    """Index offsets (i, j, k) of each lag class from 1."""
    offsets = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
    distance = np.linalg.norm(offsets * cell_size, axis=1)
    return [
        offsets[(distance >= lag - lags.half_width) & (distance < lag + lags.half_width)] for lag in lags.centres[1:]
    ]


def literal_variogram(kernel, noise, classes):
    """Convolve, then average the squared differences of every pair in each class."""
    field = signal.fftconvolve(noise, kernel, "valid")
    gammas = []
    for offsets in classes:
        squares = []
        for offset in offsets[: len(offsets) // 2, ::-1]:
            heads = tuple(slice(max(h, 0), n + min(h, 0)) for h, n in zip(offset, field.shape, strict=True))
            tails = tuple(slice(max(-h, 0), n + min(-h, 0)) for h, n in zip(offset, field.shape, strict=True))
            squares.append(np.mean((field[heads] - field[tails]) ** 2))
        gammas.append(np.mean(squares) / 2)
    return np.array(gammas)


def copper_points():
    table = copper_table()
    return PointSet(table[:, :3], {"Cu": Variable(table[:, 3])})


def wave_field(xyz, lengths, angles=(0, 0, 0), seed=0):
    """A nearly Gaussian field of unit variance with the covariance exp(−h²), h in units of `lengths`."""
    rng = np.random.default_rng(seed)
    numbers = np.sqrt(2) * rng.normal(size=(200, 3)) @ Ellipsoid(lengths, angles).matrix
    return np.cos(xyz @ numbers.T + rng.uniform(0, 2 * np.pi, 200)).sum(axis=1) / 10
