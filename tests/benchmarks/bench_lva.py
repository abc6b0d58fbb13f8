"""Locally varying anisotropy"""

import itertools
import multiprocessing
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from scipy.sparse.csgraph import dijkstra

from geosim_core.methods.lva import shortest_path
from geosim_core.methods.lva.graph import graph_of
from geosim_core.methods.lva.metric import metric_of
from geosim_core.methods.lva.reuse import forget_all
from geosim_core.methods.lva.scaling import choose_landmarks
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.project.project import Project
from tests.benchmarks.measure import Figure, cpu_seconds
from tests.support.lva import SQUARE, TILT, Circles, folds, sampled, sparse_graph
from tests.support.steps import put
from tests.support.steps import run as run_step

PEER_SECONDS = 44
INPUTS = {"samples": "samples", "variable": "v", "grid": "grid", "field": "field"}


def cube(width):
    return Grid((0, 0, 0), (1, 1, 1), (width,) * 3)


def measure_step(width, sample_count, op, repeats=1, **settings):
    """CPU seconds and peak bytes of a whole step on a cube of folds at 10:1, with nothing kept from earlier runs."""
    grid = cube(width)
    field, truth = folds(grid, amplitude=width / 10, wavelength=width / 2, along=0.6 * width)
    samples, names = sampled(grid, truth, sample_count), map(str, itertools.count())
    process, sizes, done = psutil.Process(), [], threading.Event()

    def watch():
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    with tempfile.TemporaryDirectory() as folder, Project(Path(folder) / "project", create=True) as project:
        put(project, "grid", BlockModel(grid))
        put(project, "field", field)
        put(project, "samples", PointSet(samples.xyz, {"v": Variable(samples.values)}))
        threading.Thread(target=watch, daemon=True).start()
        seconds = cpu_seconds(lambda: (forget_all(), run_step(project, op, next(names), **INPUTS, **settings)), repeats)
        done.set()
    return seconds, max(sizes, default=0)


def million_cells(op, settings):
    measure_step(12, 400, op, **settings)
    return measure_step(100, 5_000, op, **settings)


def paths():
    for name, circles, height, count in (
        ("100²", Circles(SQUARE, 0.1), 0, 30),
        ("100³, tilted", Circles(cube(100), 0.1, TILT), 10, 10),
    ):
        pairs, times, excess = circles.pairs(count, (15, 45), height), [], []
        shortest_path(circles.field, *pairs[0])
        for pair in pairs:
            start = time.process_time()
            length = shortest_path(circles.field, *pair).length
            times.append(time.process_time() - start)
            excess.append(100 * (length / circles.distance(*pair) - 1))
        measured = f"mean {np.mean(excess):+.2f} %, from {min(excess):+.2f} to {max(excess):+.2f} %"
        met = np.mean(excess) <= 0.5 and max(excess) <= 2
        yield Figure(f"Path over the exact distance, circles at 10:1, {name}", measured, "mean 0.5 %, worst 2 %", met)
        yield Figure(f"One clicked path, {name}", f"{np.median(times):.2f} s", "at once", np.median(times) < 0.3)


def landmarks():
    grid = cube(40)
    field = folds(grid, amplitude=4, wavelength=20)[0]
    graph = graph_of(metric_of(field), grid)
    sources, same = choose_landmarks(graph, 64), sparse_graph(graph)
    np.testing.assert_allclose(graph.from_nodes(sources[:2]), dijkstra(same, indices=sources[:2]), rtol=1e-5)
    ours = cpu_seconds(lambda: (forget_all(), graph_of(metric_of(field), grid).from_nodes(sources)), 3)
    building = cpu_seconds(lambda: (forget_all(), sparse_graph(graph_of(metric_of(field), grid))), 2)
    searching = cpu_seconds(lambda: dijkstra(same, indices=sources))
    yield Figure(
        f"64 landmarks on 40³, {same.nnz / len(graph):.0f} edges a node, building the graph included",
        f"{ours:.2f} s; scipy {building:.2f} s to build and {searching:.2f} s to search: "
        f"{(building + searching) / ours:.1f}×, or {searching / ours:.1f}× if its graph came free",
        "2×",
        building + searching >= 2 * ours,
    )


def run():
    yield from paths()
    yield from landmarks()
    settings = {"realizations": 1, "neighbours": 12, "landmarks": 64}
    measure_step(12, 400, "lva_sgs", **settings)
    seconds, _ = measure_step(40, 500, "lva_sgs", 2, **settings)
    case = "LVA SGS, 40³, 64 landmarks, 12 neighbours, fitting and storing included"
    yield Figure(case, f"{seconds:.1f} s", f"{PEER_SECONDS / 10} s (gslib-lva: {PEER_SECONDS} s)", seconds <= 4.4)
    for name, op, settings in (("LVA SGS", "lva_sgs", {"realizations": 1}), ("LVA kriging by path", "lva_kriging", {})):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak = pool.submit(million_cells, op, settings).result()
        case = f"{name}, 100³, 5,000 samples, 24 neighbours"
        yield Figure(case, f"{seconds:.0f} s, {peak / 1e9:.1f} GB", "4 GB", peak <= 4e9)
