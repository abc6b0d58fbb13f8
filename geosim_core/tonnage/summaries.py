"""Cell-by-cell summaries of an ensemble, read in blocks of cells so that memory does not grow with its size."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import entr

from geosim_core.model.chunks import map_chunks
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.memory import require_memory
from geosim_core.model.monitor import LOG_ONLY, Monitor
from geosim_core.model.variable import NO_CLASS, Classes, Variable

GRADE_SUMMARIES = ("mean", "sd", "p10", "p50", "p90")
CLASS_SUMMARIES = ("most_likely", "probabilities", "entropy")

_PERCENTILE = re.compile(r"p(100|\d{1,2}(\.\d+)?)")
_VALUES_PER_BLOCK = 4_000_000


def summarise(
    ensemble: Ensemble, summaries: Sequence[str], cutoffs: Sequence[float] = (), monitor: Monitor = LOG_ONLY
) -> dict[str, Variable]:
    """Summaries over all finished realizations, by name. A cell missing from any realization is missing.

    Grades have `mean`, `sd` (divided by the number of realizations), percentiles such as `p10` (a tenth of the
    realizations lie below it), and `above_C`: the share of realizations at or above each cut-off C.
    Classes have `most_likely` (the first on a tie), `probabilities` (one `prob_NAME` a class) and `entropy`
    (0 where all realizations agree, 1 where all classes are equally likely).
    """
    _check(ensemble, summaries, cutoffs)
    indices, classes, cells = list(ensemble.realizations), ensemble.classes, ensemble.grid.cell_count

    def block(start: int, stop: int) -> dict[str, np.ndarray]:
        values = np.empty((len(indices), stop - start), np.float32 if classes is None else classes.dtype)
        for row, index in enumerate(indices):
            values[row] = ensemble.realizations[index][start:stop]
        return _of_grades(values, summaries, cutoffs) if classes is None else _of_classes(values, summaries, classes)

    first = block(0, 1)
    require_memory(4 * cells * len(first), "Summarising", "Ask for fewer summaries.", "summaries")
    results = {name: np.empty(cells, values.dtype) for name, values in first.items()}

    def fill(start: int, stop: int) -> None:
        for name, values in block(start, stop).items():
            results[name][start:stop] = values

    if results:
        map_chunks(fill, cells, max(_VALUES_PER_BLOCK // max(len(indices), len(classes or ()), 8), 1), monitor)
    if classes is not None:
        return {name: Variable(values, classes if name == "most_likely" else None) for name, values in results.items()}
    unit = ensemble.unit_of(ensemble.name)
    mean = mean_by_mass(ensemble) if ensemble.varying else Variable(np.empty(0), None, unit)
    if ensemble.varying and "mean" in results:
        results["mean"] = mean.values
    return {
        name: Variable(values) if name.startswith(("sd", "above_")) else replace(mean, values=values)
        for name, values in results.items()
    }


def mean_by_mass(ensemble: Ensemble) -> Variable:
    """For blocks whose rock varies between realizations: the grade and rock that keep the mean tonnes and metal."""
    covers, masses, contents = np.zeros((3, ensemble.grid.cell_count))
    for index in ensemble.realizations:
        variable = ensemble.realization(index)
        cover = variable.known * (1 if variable.cover is None else np.nan_to_num(variable.cover))
        mass = cover * (1 if variable.density is None else np.nan_to_num(variable.density))
        covers += cover
        masses += mass
        contents += mass * np.nan_to_num(variable.values)
    covers[masses == 0] = masses[masses == 0] = np.nan
    means = {"cover": covers / len(ensemble.realizations), "density": masses / covers}
    cover, density = (means[name].astype(np.float32) if name in ensemble.varying else None for name in means)
    return Variable((contents / masses).astype(np.float32), None, ensemble.unit_of(ensemble.name), cover, density)


def _check(ensemble: Ensemble, summaries: Sequence[str], cutoffs: Sequence[float]) -> None:
    if not ensemble.realizations:
        raise InputError(f"'{ensemble.name}' has no realizations to summarise.")
    grades = ensemble.classes is None
    offered = GRADE_SUMMARIES if grades else CLASS_SUMMARIES
    for name in summaries:
        if name not in offered and not (grades and _PERCENTILE.fullmatch(name)):
            holds = "grades" if grades else "classes"
            raise InputError(
                f"'{ensemble.name}' holds {holds}, which have no '{name}'. Choose from {', '.join(offered)}.",
                "summaries",
            )
    if len(cutoffs) and not grades:
        raise InputError(f"'{ensemble.name}' holds classes, so cut-offs do not apply.", "cutoffs")


def _of_grades(values: np.ndarray, summaries: Sequence[str], cutoffs: Sequence[float]) -> dict[str, np.ndarray]:
    mean = values.mean(axis=0, dtype=np.float64)
    ordered = None
    found = {}
    for name in summaries:
        if name == "mean":
            found[name] = mean
        elif name == "sd":
            found[name] = np.sqrt(np.square(values - mean.astype(np.float32)).mean(axis=0, dtype=np.float64))
        else:
            if ordered is None:
                # Sorting contiguous rows is several times faster than numpy's percentile.
                ordered = values.T.copy()
                ordered.sort(axis=1)
            rank, share = divmod(float(name[1:]) / 100 * (len(values) - 1), 1)
            low, high = ordered[:, int(rank)], ordered[:, min(int(rank) + 1, len(values) - 1)]
            found[name] = low + share * (high - low)
    for cutoff in cutoffs:
        found[f"above_{cutoff:.10g}"] = (values >= np.float32(cutoff)).mean(axis=0)
    return {name: np.where(np.isnan(mean), np.nan, summary).astype(np.float32) for name, summary in found.items()}


def _of_classes(codes: np.ndarray, summaries: Sequence[str], classes: Classes) -> dict[str, np.ndarray]:
    missing = (codes == NO_CLASS).any(axis=0)
    shares = np.stack([(codes == code).mean(axis=0, dtype=np.float32) for code in range(len(classes))])
    shares[:, missing] = np.nan
    found = {}
    for name in summaries:
        if name == "most_likely":
            found[name] = np.where(missing, NO_CLASS, shares.argmax(axis=0)).astype(classes.dtype)
        elif name == "entropy":
            found[name] = np.minimum(entr(shares).sum(axis=0) / np.float32(np.log(max(len(classes), 2))), 1)
        else:
            found |= {f"prob_{label}": share for label, share in zip(classes.names, shares, strict=True)}
    return found
