"""What classical and LVA kriging both do before and after solving."""

import numpy as np

from geosim_core.engine.kriging import Kriged
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples


def default_mean(values: np.ndarray, declustering: np.ndarray, monitor: Monitor) -> float:
    """For simple kriging that was given none."""
    mean = float(np.average(values, weights=declustering))
    monitor.note(f"Simple kriging uses the declustered mean, {mean:.4g}.")
    return mean


def kriged_variables(kriged: Kriged, samples: Samples, monitor: Monitor) -> dict[str, np.ndarray]:
    """The result of an `Estimation`, with a warning if a grade was estimated below zero."""
    if samples.values.min() >= 0:
        negative = int((kriged.estimate < -1e-9 * samples.values.max()).sum())
        monitor.count(negative, "estimates are below zero, from negative weights beside high grades.", warning=True)
    return {"estimate": kriged.estimate, "variance": kriged.variance}
