"""All the checks, in order."""

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import Variable
from geosim_core.qa.checks.bodies import check_bodies
from geosim_core.qa.checks.evidence import gather
from geosim_core.qa.checks.patterns import check_connectivity, check_cumulants, check_variograms
from geosim_core.qa.checks.values import check_histogram, check_honoured, check_proportions, check_swaths
from geosim_core.qa.checks.verdict import Check, Tolerances


def check_ensemble(
    ensemble: Ensemble,
    tolerances: Tolerances | None = None,
    reference: tuple[Variable, Grid] | None = None,
    monitor: Monitor = LOG_ONLY,
) -> list[Check]:
    """Compare the realizations with the samples behind them, and their bodies with those of a `reference`."""
    if ensemble.samples is None:
        raise InputError(
            "These realizations have no samples of their own. If they are mining blocks, check the simulation that "
            "they were averaged from.",
            "source",
        )
    tolerances = tolerances or Tolerances()
    evidence = gather(ensemble, ensemble.samples, monitor.part(0, 0.2))
    if not np.isfinite(evidence.scattered).any(axis=1).all():
        raise InputError("A realization has no values to check.", "source")
    return [
        check_honoured(evidence),
        (check_proportions if ensemble.classes else check_histogram)(evidence, tolerances),
        check_variograms(evidence, tolerances, monitor.part(0.2, 0.55, "Variograms")),
        check_swaths(evidence, tolerances),
        check_cumulants(evidence, tolerances, monitor.part(0.55, 0.85, "Cumulants")),
        check_connectivity(evidence, tolerances, monitor.part(0.85, 0.9, "Connectivity")),
        check_bodies(evidence, reference, monitor.part(0.9, 1, "Connected bodies")),
    ]
