"""What a kernel is fitted to, how, and the result, as they are kept in a project."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from geosim_core.methods.moving_average.annealing import Norm, Regulariser
from geosim_core.methods.moving_average.bands import Lattice
from geosim_core.model.kinds import Item
from geosim_core.model.numbers import figures
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.variograms import ExperimentalVariogram

Start = Literal["even", "gaussian", "spherical"]


@dataclass(frozen=True, eq=False)
class Target:
    """Experimental `variograms` with a sill of 1.

    The bands take the shape of `ranges`, which are roughly where the sill is reached. `extent` gives the axes and
    lengths of the sampled ground, where that is known. The variograms `compared` are plotted against the result, but
    not fitted.

    With a `model` to lean on, the fitted variograms were gathered where `ranges` is a sphere, each with its lengths
    true along its own direction. For each of the `variograms`, `errors` has rows of what other drilling might have
    added to its classes.
    """

    variograms: list[ExperimentalVariogram]
    ranges: Ellipsoid
    extent: Ellipsoid | None = None
    compared: list[ExperimentalVariogram] = field(default_factory=list)
    model: VariogramModel | None = None
    errors: list[np.ndarray] = field(default_factory=list)


@dataclass(frozen=True)
class FitOptions:
    """`radius` is along the major axis. What is None is chosen from the target.

    The `start` gives each band an even share of the variance, or is `exp(−2r²/a²)` or a ball of diameter a, for
    `start_range` a. The regulariser "prior" measures the distance from that start.
    """

    radius: float | None = None
    bands: int | None = None
    start: Start = "even"
    start_range: float | None = None
    beta: float = 0.4
    regulariser: Regulariser = "second_derivative"
    norm: Norm = "euclidean"
    chains: int = 30
    steps: int = 6000
    temperature: float = 0.1
    seed: int = 1


@dataclass(frozen=True, eq=False)
class FittedLags:
    """One variogram: the `target`, the start's, and each chain's (chain, lag). Unless `in_cost`, it is a check.

    Where the target leans on a model, `measured` is what the pairs alone gave.
    """

    label: str
    distance: np.ndarray
    pairs: np.ndarray
    target: np.ndarray
    initial: np.ndarray
    fitted: np.ndarray
    in_cost: bool
    measured: np.ndarray | None = None

    @property
    def errors(self) -> np.ndarray:
        """Of the chains' mean, as a share of the sill."""
        return self.fitted.mean(axis=0) - self.target


@dataclass(frozen=True, eq=False)
class Tradeoff:
    """The misfit and the penalty that short refits reach at each β."""

    betas: np.ndarray
    misfits: np.ndarray
    penalties: np.ndarray


@dataclass(frozen=True, eq=False)
class KernelFit(Item, kind="kernel_fit", label="Kernel fit"):
    """Equally acceptable kernels: `weights` (chain, band) on the shells of `radii` that end at `edges`, on `lattice`.

    `counts` are the cells in each band. `costs` (chain, n) follows the annealing at `cost_steps`, and `final_costs`
    belong to the weights kept.
    """

    variable: str
    target: Target
    options: FitOptions
    lattice: Lattice
    radii: Ellipsoid
    edges: np.ndarray
    counts: np.ndarray
    start: np.ndarray
    weights: np.ndarray
    lags: list[FittedLags]
    cost_steps: np.ndarray
    costs: np.ndarray
    final_costs: np.ndarray
    tradeoff: Tradeoff

    @property
    def unit_weights(self) -> np.ndarray:
        """The weights, scaled so that each chain's kernel gives a variance of 1."""
        return self.weights / np.sqrt(self.weights**2 @ self.counts)[:, None]

    @property
    def worst_error(self) -> float:
        """The largest gap between the fitted and the target variogram, as a share of the sill."""
        return max(float(np.abs(curve.errors).max()) for curve in self.lags if curve.in_cost)

    def describe(self) -> str:
        return f"{self.variable}: {len(self.weights)} kernels of radius {figures(self.radii.ranges[0])}"
