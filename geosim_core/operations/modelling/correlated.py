"""Noticing that grades which belong together are being simulated apart."""

import numpy as np

from geosim_core.model.points import PointSet
from geosim_core.stats.univariate import weighted_rank_correlation
from geosim_core.workflow.operation import Context

_STRONG, _SAME = 0.5, 0.999
_FEWEST = 20


def hint_at_cosimulation(samples: str, variable: str, context: Context) -> None:
    points, source = context.load(samples, PointSet), context.entry(samples).id
    simulated = [entry for entry in context.project.entries() if entry.planned and source in entry.inputs.values()]
    for name in dict.fromkeys(entry.settings.get("variable") for entry in simulated):
        if name is None or name not in points.variables or points.variables[name].classes is not None:
            continue
        one, other = points.variable(variable), points.variables[name]
        if (one.known & other.known).sum() >= _FEWEST:
            correlation = weighted_rank_correlation(one.values, other.values, np.ones(len(points)))
            # The same grade, or a capped copy of it, is no second variable.
            if abs(correlation) >= _STRONG and correlation < _SAME:
                context.monitor.warn(
                    f"'{variable}' and '{name}' have a rank correlation of {correlation:.2f} in the samples, which "
                    "separate simulations lose. To use them together, choose Several grades together (`cosimulation`)."
                )
