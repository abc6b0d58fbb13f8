"""Kriging, sequential Gaussian simulation and sequential indicator simulation (Deutsch and Journel, 1998)."""

from geosim_core.methods.classical.kriging import cross_validate, krige
from geosim_core.methods.classical.sgs import SequentialGaussian
from geosim_core.methods.classical.sis import SequentialIndicator

__all__ = ["SequentialGaussian", "SequentialIndicator", "cross_validate", "krige"]
