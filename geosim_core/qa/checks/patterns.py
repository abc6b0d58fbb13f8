"""Checks of spatial pattern: cumulants and connectivity.

Each statistic is measured on the samples, and in the same way on realizations drilled with the same pattern at other
places. So the layout of the holes affects both alike, and the scatter between drillings shows what gap is chance.
"""

import numpy as np
from scipy.spatial import KDTree

from geosim_core.model.chart import Chart, Image, Panel
from geosim_core.model.monitor import Monitor
from geosim_core.qa.checks.evidence import Evidence, Feature
from geosim_core.qa.checks.verdict import Check, Tolerances, Verdict, against_samples, mean_of_known, not_checked, worst
from geosim_core.stats.cumulants import sample_cumulants
from geosim_core.stats.spacing import sample_spacing
from geosim_core.stats.variograms import FEW_PAIRS, round_length

_LEAST_SCATTER = 0.02
FEWEST_SAMPLES = 20
TOO_FEW = "The samples in the grid are too few or too alike, or their pattern fits nowhere else in the model."
_CUMULANT_LAGS = 4
_CUMULANT_DRILLINGS = 10
_CENTRES = 2500
_NEIGHBOURS = 8
_HIGH_GRADE = 0.7
_BEYOND_GAUSSIAN = (
    "If the variograms pass, the samples have a pattern that no variogram describes: model by domain, or try local "
    "anisotropy or a high-order method."
)

Drilling = tuple[np.ndarray, np.ndarray]
"""Locations, and a feature's values there."""


def _drillings(evidence: Evidence, feature: Feature) -> list[Drilling]:
    """The samples first, then the realizations'. Empty if too little is left to compare."""
    grid, samples = evidence.ensemble.grid, evidence.samples
    # Read at cell centres like the realizations, one a cell, since nothing finer is simulated.
    rows = evidence.setting
    found = [(grid.centres(grid.locate(samples.xyz[rows])), feature.of(samples.values[rows]))]
    found += [(moved.xyz, feature.of(moved.values)) for moved in evidence.moved]
    usable = [len(values) >= FEWEST_SAMPLES and np.ptp(values) > 0 for _, values in found]
    return [each for each, good in zip(found, usable, strict=True) if good] if usable[0] and any(usable[1:]) else []


def gap_from_drillings(
    observed: np.ndarray, simulated: np.ndarray, least: float, tolerances: Tolerances, fewest: int = 2
) -> tuple[float, float, float] | None:
    """The root mean square gap from the realizations' mean, its tolerance, and how far the realizations lie above.

    Points on which the drillings agree count for most: a gap there is no accident.
    """
    mean = mean_of_known(simulated)
    used = np.isfinite(observed) & (np.isfinite(simulated).sum(axis=0) > len(simulated) / 2)
    if used.sum() < fewest:
        return None
    scatter, gaps = mean_of_known((simulated - mean) ** 2)[used], (mean - observed)[used]
    weights = 1 / (scatter + _LEAST_SCATTER**2)
    chance, gap = np.sqrt(np.average([scatter, gaps**2], axis=1, weights=weights))
    return float(gap), max(least, tolerances.chance * float(chance)), float(np.average(gaps, weights=weights))


def _quiet(monitor: Monitor, done: float) -> Monitor:
    return monitor.part(done, done).quiet()


def _arms(evidence: Evidence, xyz: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Steps along the two axes on which samples have most neighbours, then the first again. On a line: both ways."""
    grid = evidence.ensemble.grid
    local = grid.to_local(xyz)
    some, tree, spacing = local[:: len(local) // 1000 + 1], KDTree(local), sample_spacing(xyz)
    found = []
    for axis in np.flatnonzero(np.ptp(local, axis=0) > grid.cell_size[0] * 1e-6):
        length = max(grid.cell_size[axis], spacing)
        while True:
            share = np.mean(tree.query(some + 2 * length * np.eye(3)[axis])[0] < 0.7 * length)
            if share > 0.3 or length * 1.3 * _CUMULANT_LAGS > np.ptp(local[:, axis]) / 2:
                break
            length *= 1.3
        found.append((share, grid.axes[axis] * round_length(length), "xyz"[axis]))
    found.sort(key=lambda each: -each[0])
    steps, labels = [each[1] for each in found], [each[2] for each in found]
    return np.array([steps[0], [*steps, -steps[0]][1], steps[0]]), [*labels, f"−{labels[0]}"][:2]


def _cumulant_maps(drilling: Drilling, steps: np.ndarray, monitor: Monitor) -> np.ndarray:
    found = sample_cumulants(*drilling, steps, _CUMULANT_LAGS, most_centres=_CENTRES, monitor=monitor).supported(
        FEW_PAIRS
    )
    # Drillholes seldom give four points of one template, so the fourth order uses the first arm's end twice.
    return found if len(steps) == 2 else np.einsum("aba->ab", found)


def check_cumulants(evidence: Evidence, tolerances: Tolerances, monitor: Monitor) -> Check:
    orders: dict[str, list[Verdict]] = {"Third-order cumulants": [], "Fourth-order cumulants": []}
    charts = []
    for number, feature in enumerate(evidence.features):
        if not (drillings := _drillings(evidence, feature)):
            continue
        drillings = drillings[:1] + drillings[1 :: -(-(len(drillings) - 1) // _CUMULANT_DRILLINGS)]
        (steps, labels), panels = _arms(evidence, drillings[0][0]), []
        extent = np.outer(np.linalg.norm(steps[:2], axis=1), [-0.5, _CUMULANT_LAGS + 0.5]).ravel().tolist()
        for arms, (name, verdicts) in enumerate(orders.items(), 2):
            part = _quiet(monitor, (number + (arms - 2) / 2) / len(evidence.features))
            maps = np.array([_cumulant_maps(each, steps[:arms], part) for each in drillings])
            if (gap := gap_from_drillings(maps[0], maps[1:], tolerances.cumulants, tolerances)) is None:
                continue
            # The first arm alone has far more replicates, and a clear gap there would drown in the rest of the map.
            edge = gap_from_drillings(maps[0, 1:, 0], maps[1:, 1:, 0], tolerances.cumulants, tolerances)
            for where, found in ("between the maps", gap), ("along the first arm", edge):
                if found:
                    verdicts.append(
                        Verdict(name, f"Typical gap {where} ({feature.name})", *found[:2], _BEYOND_GAUSSIAN)
                    )
            pair = {"samples": maps[0], "realizations": mean_of_known(maps[1:])}
            limit = max(float(np.nanmax(np.abs(list(pair.values())))), gap[1])
            for whose, values in pair.items():
                image = Image(values.T, tuple(extent), "", (-limit, limit), diverging=True)
                title = f"{name.split('-')[0]} order: {whose}"
                panels.append(Panel(title, f"Arm along {labels[0]}", f"Arm along {labels[1]}", image=image))
        caption = (
            f"Of {'the indicator' if evidence.samples.classes else 'normal scores, so zero for a Gaussian field'}. The "
            "fourth order counts the end of the first arm twice. Blank cells have too few samples."
        )
        charts += [Chart(f"Cumulant maps: {feature.name}", panels, caption, 2)] if panels else []
    verdicts = [worst(found) if found else not_checked(name, TOO_FEW).verdicts[0] for name, found in orders.items()]
    return Check(verdicts, charts)


def _joined(xyz: np.ndarray, selected: np.ndarray) -> np.ndarray:
    """The share of selected samples whose nearest 1, 2, ... neighbours are all selected too."""
    if not selected.any():
        return np.zeros(_NEIGHBOURS)
    local = (xyz - xyz.min(axis=0)).round(5)
    neighbours = KDTree(local).query(local[selected], _NEIGHBOURS + 1)[1][:, 1:]
    return np.cumprod(selected[neighbours], axis=1).mean(axis=0)


def check_connectivity(evidence: Evidence, tolerances: Tolerances, monitor: Monitor) -> Check:
    name, verdicts, panels = "Connectivity", [], []
    for number, feature in enumerate(evidence.features):
        drillings = _drillings(evidence, feature)
        sides = {feature.name: 1} if evidence.samples.classes else {"Richest 30 %": 1, "Poorest 30 %": -1}
        for label, sign in sides.items() if drillings else ():
            curves = []
            for xyz, values in drillings:
                monitor.progress(number / len(evidence.features))
                limit = 1 if evidence.samples.classes else np.quantile(sign * values, _HIGH_GRADE)
                curves.append(_joined(xyz, sign * values >= limit))
            observed, simulated = curves[0], np.array(curves[1:])
            gap = gap_from_drillings(observed, simulated, tolerances.connectivity, tolerances)
            assert gap is not None
            broken = "more broken up" if gap[2] < 0 else "better joined"
            hint = f"The realizations are {broken} than the samples. {_BEYOND_GAUSSIAN}"
            verdicts.append(Verdict(name, f"Typical gap in probability ({label})", *gap[:2], hint))
            series = against_samples(np.arange(1, _NEIGHBOURS + 1), simulated, observed)
            panels.append(Panel(label, "Nearest neighbours", "Probability that all are alike", series, y_limits=(0, 1)))
    caption = "For a sample in the group, the chance that its nearest neighbours are all in the group too."
    return Check([worst(verdicts)], [Chart(name, panels, caption)]) if verdicts else not_checked(name, TOO_FEW)
