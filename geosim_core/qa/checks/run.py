"""All the checks, in order."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import Variable
from geosim_core.qa.checks import hidden
from geosim_core.qa.checks.bodies import check_bodies
from geosim_core.qa.checks.domains import Zone
from geosim_core.qa.checks.evidence import Evidence, gather
from geosim_core.qa.checks.hidden import Hidden
from geosim_core.qa.checks.model import Given, check_model
from geosim_core.qa.checks.patterns import check_connectivity, check_cumulants
from geosim_core.qa.checks.values import check_histogram, check_honoured, check_proportions, check_swaths
from geosim_core.qa.checks.variograms import check_variograms
from geosim_core.qa.checks.verdict import Check, Tolerances, not_checked

DIRECTIONS = "Local directions"
_FEWEST_IN_DOMAIN = 30


@dataclass(frozen=True, eq=False)
class Background:
    """What is known of how a simulation was made.

    `given` has its variogram models by domain, or under no name. `hidden` is how it predicted hidden holes, or why it
    did not, and `directions` is the check for folds, which needs a method's fit, or why it is not made.
    """

    given: Mapping[str, Given] = field(default_factory=dict)
    zones: Sequence[Zone] = ()
    hidden: Hidden | str = "The step that made it is not known, so it cannot be run again."
    directions: Callable[[Evidence, Monitor], Check] | str = "It was not asked for."


def check_ensemble(
    ensemble: Ensemble,
    tolerances: Tolerances | None = None,
    reference: tuple[Variable, Grid] | None = None,
    monitor: Monitor = LOG_ONLY,
    background: Background | None = None,
) -> list[Check]:
    """Compare the realizations with the samples behind them, and their bodies with those of a `reference`."""
    if ensemble.samples is None:
        raise InputError(
            "These realizations have no samples of their own. If they are mining blocks, check the simulation that "
            "they were averaged from.",
            "source",
        )
    tolerances, background = tolerances or Tolerances(), background or Background()
    whole = gather(ensemble, ensemble.samples, monitor.part(0, 0.1))
    if not np.isfinite(whole.scattered).any(axis=1).all():
        raise InputError("A realization has no values to check.", "source")
    checks, zones = [check_honoured(whole)], background.zones
    if not zones:
        checks += _check_part(whole, None, tolerances, background, monitor.part(0.1, 0.95))
    elif "" in background.given:  # one model served all the domains
        checks += check_model(whole, background.given[""], tolerances, monitor.part(0.1, 0.1))
    for number, zone in enumerate(zones):
        share = monitor.part(0.1 + 0.85 * number / len(zones), 0.1 + 0.85 * (number + 1) / len(zones))
        found = _check_zone(ensemble, zone, tolerances.among(len(zones)), background, share)
        checks += [zone.marked(check, ensemble.name) for check in found]
    return [*checks, check_bodies(whole, reference, monitor.part(0.95, 1, "Connected bodies"))]


def _check_zone(
    ensemble: Ensemble, zone: Zone, tolerances: Tolerances, background: Background, monitor: Monitor
) -> list[Check]:
    own = zone.of(ensemble)
    assert own.samples is not None
    if len(own.samples) < _FEWEST_IN_DOMAIN:
        return [not_checked("Domain", f"It has fewer than {_FEWEST_IN_DOMAIN} samples.")]
    evidence = gather(own, own.samples, monitor.part(0, 0.1))
    if not (filled := np.isfinite(evidence.scattered).any(axis=1)).all():
        return [not_checked("Domain", f"{np.sum(~filled)} of the realizations have no values in it.")]
    return _check_part(evidence, zone, tolerances, background, monitor.part(0.1, 1))


def _check_part(
    evidence: Evidence, zone: Zone | None, tolerances: Tolerances, background: Background, monitor: Monitor
) -> list[Check]:
    ensemble, tried = evidence.ensemble, background.hidden
    given = background.given.get(zone.name if zone else "", Given())
    if isinstance(tried, str):
        predicted = not_checked(hidden.NAME, tried)
    else:
        rows = zone.holds(ensemble, tried.xyz) if zone else np.ones(len(tried.xyz), bool)
        predicted = hidden.check_hidden(tried, rows, ensemble.name, tolerances)
    models = given.models if given.place is None else None
    return [
        (check_proportions if ensemble.classes else check_histogram)(evidence, tolerances),
        check_variograms(evidence, tolerances, monitor.part(0.1, 0.2, "Variograms"), models),
        *check_model(evidence, given, tolerances, monitor.part(0.2, 0.3, "The variogram model")),
        predicted,
        not_checked(DIRECTIONS, background.directions)
        if isinstance(background.directions, str)
        else background.directions(evidence, monitor.part(0.3, 0.8, "Local directions")),
        check_swaths(evidence, tolerances),
        check_cumulants(evidence, tolerances, monitor.part(0.8, 0.95, "Cumulants")),
        check_connectivity(evidence, tolerances, monitor.part(0.95, 1, "Connectivity")),
    ]
