"""High-order simulation of rock types from the samples alone (Minniakhmetov and Dimitrakopoulos, 2017)."""

from geosim_core.methods.categorical.options import CategoricalOptions
from geosim_core.methods.categorical.prepare import prepare_categorical

__all__ = ["CategoricalOptions", "prepare_categorical"]
