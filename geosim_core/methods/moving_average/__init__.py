"""Inverse moving-average simulation (Peredo, Ortiz and Leuangthong, 2015): no variogram model is needed."""

from geosim_core.methods.moving_average.fitting import fit_kernel
from geosim_core.methods.moving_average.kernel_fit import FitOptions, KernelFit, Target
from geosim_core.methods.moving_average.simulator import lattice_of, prepare_simulator
from geosim_core.methods.moving_average.target import find_shape, measure_along_axes, measure_target

__all__ = [
    "FitOptions",
    "KernelFit",
    "Target",
    "find_shape",
    "fit_kernel",
    "lattice_of",
    "measure_along_axes",
    "measure_target",
    "prepare_simulator",
]
