"""High-order simulation of grades, on Stanford V"""

import contextlib
import importlib.util
import io
import logging
import os
import resource
import tempfile
from unittest import mock

import numba
import numpy as np
from numpy.polynomial import legendre

from geosim_core.engine.driver import simulate
from geosim_core.methods.high_order import HighOrder, HighOrderSettings
from geosim_core.methods.high_order.image_scan import choose_runs, image_work, scan_image
from geosim_core.methods.high_order.legendre import BINS, MIDPOINTS
from geosim_core.methods.high_order.passes import keep_known, no_shift
from geosim_core.methods.high_order.settings import MODES
from tests.benchmarks.measure import Figure, cpu_seconds
from tests.support.high_order import drilled, grid_of, scattered, stanford


@numba.njit
def literal_scan(polynomials, offsets, values, gains):
    """Equation 4.19 over every place where the template fits. `polynomials[k, j, i, w]` is P_w of the image."""
    nz, ny, nx, orders = polynomials.shape
    low, high = np.zeros(3, np.int64), np.zeros(3, np.int64)
    for offset in offsets:
        low, high = np.minimum(low, offset), np.maximum(high, offset)
    factors, moments = values * (2 * np.arange(orders) + 1) * gains, np.zeros(orders)
    flat, shifts = polynomials.ravel(), (offsets[:, 0] + nx * (offsets[:, 1] + ny * offsets[:, 2])) * orders
    for k in range(-low[2], nz - high[2]):
        for j in range(-low[1], ny - high[1]):
            for i in range(-low[0], nx - high[0]):
                centre, weight = (i + nx * (j + ny * k)) * orders, 1.0
                for n in range(len(shifts)):
                    kernel = 0.0
                    for w in range(orders):
                        kernel += flat[np.uint64(centre + shifts[n] + w)] * factors[n, w]
                    weight *= kernel
                for w in range(orders):
                    moments[w] += weight * flat[np.uint64(centre + w)]
    return moments


@numba.njit
def our_scans(image, rows, values, basis, rules, work, rng):
    histogram = np.zeros(BINS)
    for event in range(len(rows)):
        choose_runs(image, work, rng)
        keep_known(image.values, work.starts, no_shift(), work.ones, work.weights)
        scan_image(image, rows[event], values[event], len(rows[event]), True, basis, rules, work, histogram)


def data_events(simulator, truth, count, shares, scans=1):
    """Random cells, each with so many inspections, with each of these `shares` of the truth known in turn."""
    rng, found = np.random.default_rng(0), []
    lots = rng.random(truth.size)
    for share in shares:
        known = np.flatnonzero(lots < share)
        for cell in rng.choice(truth.size, count // len(shares), replace=False):
            seeds = range(cell * scans, (cell + 1) * scans)
            found.append((cell, [simulator.inspect(cell, known, truth.ravel()[known], seed) for seed in seeds]))
    return found


def scan_speed(label, truth, image, samples, target, literal_events):
    simulator = HighOrder(samples, grid_of(truth), image)
    model, table = simulator.learned.model, simulator.learned.search.offsets
    events = [event for _, [event] in data_events(simulator, truth, 200, (0.1, 0.3, 0.5, 0.7, 0.9))]
    events = [event for event in events if len(event.values) == model.rules.neighbours]
    row_of = {tuple(offset): row for row, offset in enumerate(table)}
    rows = np.array([[row_of[tuple(offset)] for offset in event.offsets] for event in events], np.int32)
    values, work = np.array([event.values for event in events]), image_work(model.image, model.rules)
    polynomials = np.ascontiguousarray(legendre.legvander(simulator.learned.scale.from_grades(image), 10))
    some = [(e.offsets.astype(np.int64), legendre.legvander(e.values, 10)) for e in events[:: 200 // literal_events]]

    def ours():
        our_scans(model.image, rows, values, model.basis, model.rules, work, np.random.default_rng(0))

    def literal():
        for offsets, own in some:
            literal_scan(polynomials, offsets, own, model.basis.gains)

    fast, slow = cpu_seconds(ours, 8) / len(events), cpu_seconds(literal, 3) / len(some)
    measured = f"{fast * 1e6:.0f} µs a cell against {slow * 1e6:,.0f} µs: {slow / fast:.0f}×"
    return Figure(f"Replicate scan against the literal one, {label}", measured, f"{target}×", slow / fast >= target)


def capped_crps(label, truth, samples):
    """The CRPS of the conditional distributions themselves, which is free of the noise of a few realizations.

    A capped scan reads other places in each realization, so what the ensemble draws from is a mean over scans.
    """
    scores = []
    for replicates, scans in ((None, 12), (-1, 1)):
        own = HighOrderSettings(replicates=replicates)
        simulator, total = HighOrder(samples, grid_of(truth), stanford(), own), []
        grades = simulator.learned.scale.to_grades(MIDPOINTS)
        for cell, events in data_events(simulator, truth, 900, (0.0, 0.01, 0.05), scans):
            below = np.cumsum(np.mean([event.histogram for event in events], axis=0))
            total.append(np.trapezoid((below - (grades >= truth.flat[cell])) ** 2, grades))
        scores.append(np.mean(total) / truth.std())
    change = scores[0] / scores[1] - 1
    measured = f"{scores[0]:.3f} against {scores[1]:.3f}: {change:+.1%}"
    return Figure(
        f"CRPS of 900 cells' distributions, capped against whole scan, {label}",
        measured,
        "at most +3 %",
        change <= 0.03,
    )


def mpslib_seconds(method, image, side, **options):
    with mock.patch.object(np, "NaN", np.nan, create=True), contextlib.redirect_stdout(io.StringIO()):
        import mpslib

        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            peer = mpslib.mpslib(method=method, simulation_grid_size=np.array([side, side, 1]), n_cond=24, **options)
            peer.ti = image.T
            before = resource.getrusage(resource.RUSAGE_CHILDREN)
            peer.run(silent=True)
            assert np.isfinite(peer.sim[0]).all() and np.ptp(peer.sim[0]) > 0
            del peer
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def whole_simulations():
    truth, image = stanford()[6:7, :100], stanford()[4:5, :100]
    for mode in MODES:
        simulator = HighOrder(scattered(truth, 200), grid_of(truth), image, HighOrderSettings(mode=mode))
        seconds = cpu_seconds(lambda simulator=simulator: simulate(simulator, 1), 2)
        yield Figure(f"100 × 100 cells from a 100 × 100 image: `{mode}`", f"{seconds:.2f} s")
    if importlib.util.find_spec("mpslib"):
        direct = 16 * mpslib_seconds("mps_genesim", image, 25, distance_measure=2, distance_max=0.02, n_max_ite=10_000)
        yield Figure(
            "The same by MPSlib `genesim`, on grades, 24 neighbours, unconditional",
            f"≈ {direct:.0f} s, from 25 × 25 cells",
        )
        tree = mpslib_seconds("mps_snesim_tree", (image > 0.23).astype(float), 100)
        yield Figure("The same by MPSlib `snesim`, on two classes, 24 neighbours, unconditional", f"{tree:.1f} s")


def scaling(mode):
    seconds = []
    for truth, wells in ((stanford()[:10, :40, :32], 13), (stanford()[:10, :128], 130)):
        simulator = HighOrder(
            drilled(stanford()[:10, :128], 130) if mode == "samples" else drilled(truth, wells),
            grid_of(truth),
            stanford(),
            HighOrderSettings(mode=mode),
        )
        seconds.append(cpu_seconds(lambda simulator=simulator: simulate(simulator, 1), 2 if wells < 100 else 1))
    measured = f"{seconds[0]:.2f} s, then {seconds[1]:.1f} s: {seconds[1] / seconds[0]:.1f}×"
    return Figure(
        f"12,800 cells in 3D, then ten times as many: `{mode}`", measured, "13×", seconds[1] <= 13 * seconds[0]
    )


def run():
    logging.disable(logging.WARNING)
    layer, image = stanford()[6:7], stanford()[4:5]
    # Mirrored, so that the truth is not itself in the image.
    solid = stanford()[:10, 30:90, ::-1][..., 20:80]
    flat, wells = scattered(layer, 200), drilled(solid, 60)
    yield scan_speed("2D", layer, image, flat, 12, 100)
    yield scan_speed("whole 3D image", solid, stanford(), wells, 200, 10)
    yield capped_crps("3D", solid, wells)
    yield from whole_simulations()
    yield from map(scaling, ("kernel", "samples"))
