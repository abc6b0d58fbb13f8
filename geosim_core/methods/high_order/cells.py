"""Simulating a run of cells: from each data event to a conditional density, and a value drawn from it."""

from typing import NamedTuple

import numpy as np

from geosim_core.methods.high_order.image import Image
from geosim_core.methods.high_order.image_scan import ImageWork, choose_runs, image_work, scan_image, select_similar
from geosim_core.methods.high_order.legendre import BINS, Basis, series_of, series_quantile
from geosim_core.methods.high_order.matches import Matches
from geosim_core.methods.high_order.passes import keep_known, no_shift
from geosim_core.methods.high_order.prototypes import Mixture, Prototypes, empty_mixture, learn_mixture
from geosim_core.methods.high_order.sample_scan import (
    SampleWork,
    correct_by_ratio,
    correct_by_sum,
    sample_work,
    scan_samples,
    scan_subset,
)
from geosim_core.methods.high_order.settings import MULTISCALE, SAMPLES, SERIES, Rules
from geosim_core.model.compiled import compiled, compiled_fast, compiled_inline


class Model(NamedTuple):
    """All that is learned from. Steering class n starts at histogram bin `edges[n]`, and should hold `shares[n]`."""

    rules: Rules
    basis: Basis
    smoothing: Basis
    prototypes: Prototypes
    image: Image
    matches: Matches
    edges: np.ndarray
    shares: np.ndarray


class Events(NamedTuple):
    """Cell c is in `slots[c]`. Its first `counts[c]` neighbours, nearest first, are in the slots `others[c]`.

    In the pattern they are at the search table's `rows[c]`.
    """

    slots: np.ndarray
    counts: np.ndarray
    rows: np.ndarray
    others: np.ndarray


class Work(NamedTuple):
    """One realization's memory. It ends up describing the last cell drawn.

    `filled` counts the informed cells in each steering class. `histograms[0]` weighs the centre values. `outcome` is
    the number of neighbours used and the effective number of replicates.
    """

    image: ImageWork
    samples: SampleWork
    mixture: Mixture
    values: np.ndarray
    histograms: np.ndarray
    series: np.ndarray
    filled: np.ndarray
    factors: np.ndarray
    outcome: np.ndarray


def new_work(model: Model) -> Work:
    rules, classes = model.rules, len(model.shares)
    parts = image_work(model.image, rules), sample_work(model.matches, rules), empty_mixture(model.prototypes)
    sizes = rules.neighbours, (3, BINS), len(model.basis.gains), classes, classes, 2
    return Work(*parts, *(np.zeros(size) for size in sizes))


@compiled_inline
def _class_of(edges: np.ndarray, value: float) -> int:
    number, level = 0, min(int((value + 1) * (BINS / 2)), BINS - 1)
    while edges[number + 1] <= level:
        number += 1
    return number


@compiled_fast
def _steer(histogram: np.ndarray, model: Model, work: Work) -> None:
    """Favour the classes that the realization is short of so far."""
    informed = 1e-9
    for count in work.filled:
        informed += count
    for number in range(len(work.filled)):
        wanted = (model.shares[number] + 0.001) / (work.filled[number] / informed + 0.001)
        work.factors[number] = min(max(wanted**model.rules.steering, 0.01), 100.0)
    before, after = 0.0, 0.0
    for number in range(len(work.factors)):
        weight = 0.0
        for level in range(model.edges[number], model.edges[number + 1]):
            weight += histogram[np.uint64(level)]
        before += weight
        after += weight * work.factors[number]
    # Negative weights could otherwise turn the whole density over.
    if after > 0.005 * before:
        for number in range(len(work.factors)):
            factor = work.factors[number]
            for level in range(model.edges[number], model.edges[number + 1]):
                histogram[np.uint64(level)] *= factor


@compiled
def _draw_from_mixture(prototypes: Prototypes, mixture: Mixture, size: int, rng: np.random.Generator) -> float:
    member, left = 0, rng.random() - mixture.shares[0]
    while left > 0 and member < size - 1:
        member += 1
        left -= mixture.shares[member]
    while True:
        value = prototypes.means[mixture.members[member]] + prototypes.width * rng.standard_normal()
        if abs(value) <= 1:
            return value


@compiled
def simulate_cells(field: np.ndarray, events: Events, model: Model, work: Work, rng: np.random.Generator) -> int:
    """Draw the cells in turn into `field`.

    Returns how many had neighbours, of which not one could be used.
    """
    rules, image, basis, scan, subset = model.rules, model.image, model.basis, work.image, work.samples
    histogram, from_samples, from_image = work.histograms[0], work.histograms[1], work.histograms[2]
    unmatched, here, unguarded = 0, no_shift(), bool(np.bool_(False))
    for cell in range(len(events.slots)):
        slot, count = events.slots[cell], int(np.int64(events.counts[cell]))
        rows, values = events.rows[cell, :count], work.values[:count]
        for n in range(count):
            values[n] = field[events.others[cell, n]]

        if rules.mode == SAMPLES:
            used, effective = scan_samples(model.matches, rows, values, basis, rules, subset, histogram)
        else:
            choose_runs(image, scan, rng)
            kept, moved = count, count
            if rules.mode == SERIES:
                kept, moved = select_similar(image, rows, values, rules, scan)
            else:
                keep_known(image.values, scan.starts, here, scan.ones, scan.weights)
            guarded = not rules.published
            used, effective = scan_image(
                image, rows[:kept], values[:kept], moved, guarded, basis, rules, scan, histogram
            )
        if rules.mode == MULTISCALE:
            size, support = scan_subset(model.matches, rows, values, basis, rules, subset, from_samples)
            if size:
                keep_known(image.values, scan.starts, here, scan.ones, scan.weights)
                rows, values = subset.rows[:size], subset.values[:size]
                if scan_image(image, rows, values, size, unguarded, basis, rules, scan, from_image)[0] == size:
                    if rules.published:
                        correct_by_sum(histogram, from_samples, from_image)
                    else:
                        correct_by_ratio(histogram, from_samples, from_image, support, model.smoothing)

        if rules.steering > 0:
            _steer(histogram, model, work)
        series_of(histogram, basis.at_bins, work.series)
        if rules.mode == SERIES:
            field[slot] = series_quantile(work.series, rng.random())
        else:
            members = learn_mixture(work.series, model.prototypes, work.mixture)
            field[slot] = _draw_from_mixture(model.prototypes, work.mixture, members, rng)
        work.filled[_class_of(model.edges, field[slot])] += 1
        work.outcome[0], work.outcome[1] = used, effective
        unmatched += used == 0 and count > 0
    return unmatched
