"""Quality of high-order simulation beside SGS: `python -m tests.benchmarks.quality_high_order [STUDY ...]`.

The studies are `layers`, `channels`, `solid`, `clustered` and `copper`. They print Markdown tables, and draw the
pictures in docs/images. Stanford V's layers 4 and 9 were used to choose the defaults, and are not scored.
"""

import logging
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

from geosim_core.engine.driver import simulate
from geosim_core.engine.variogram_fit import fit_variogram
from geosim_core.methods.classical.sgs import SequentialGaussian
from geosim_core.methods.high_order import HighOrder, HighOrderSettings
from geosim_core.methods.high_order.settings import MODES
from geosim_core.methods.high_order.training_images import image_from_samples, rotated
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Variable
from geosim_core.stats.connectivity import grade_connectivity
from geosim_core.stats.declustering import declustering_weights
from geosim_core.stats.normal_scores import normal_scores
from tests.support.data import shared
from tests.support.high_order import drilled, grid_of, histogram_gap, scattered, stanford

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"
# Truth and training image, counted from 1. Each pair has its own draw of samples.
PAIRS = [(7, 5), (5, 8), (6, 10), (13, 16)]
CHANNEL_POROSITY = 0.23


def realizations(samples, grid, image, count, mode, **settings):
    if mode == "SGS":
        scores = normal_scores(samples.values, samples.weights, samples.xyz)
        model = fit_variogram(samples.xyz, scores.scores, samples.weights, sill=1.0)
        simulator = SequentialGaussian(samples, grid, model, normal_scores=scores)
    else:
        simulator = HighOrder(samples, grid, image, HighOrderSettings(mode=mode, **settings))
    drawn, cells = simulate(simulator, count), grid.locate(samples.xyz)
    alone = np.bincount(cells[cells >= 0], minlength=grid.cell_count)[cells] == 1
    honoured = drawn[:, cells] == samples.values.astype(np.float32)
    assert honoured[:, alone & (cells >= 0)].all()
    return drawn


def crps(drawn, truth):
    """The fair score, which does not depend on the number of realizations, over the truth's standard deviation."""
    count = len(drawn)
    spread = (2 * np.arange(count) - count + 1) @ np.sort(drawn, axis=0) / (count * (count - 1))
    return float((np.abs(drawn - truth).mean(axis=0) - spread).mean() / truth.std())


def roughness(volume):
    return sum(np.mean(np.diff(volume, axis=axis) ** 2) for axis in range(3) if volume.shape[axis] > 1)


def channel_length(volume):
    """The extent along y of the body that a channel cell is in, on average."""
    labels, _ = ndimage.label(volume > CHANNEL_POROSITY)
    extents = [box[1].stop - box[1].start for box in ndimage.find_objects(labels)]
    return np.average(extents, weights=np.bincount(labels.ravel())[1:])


def scores(drawn, truth, samples):
    grid, flat = grid_of(truth), truth.ravel()
    unsampled, high = np.setdiff1d(np.arange(truth.size), grid.locate(samples.xyz)), np.quantile(truth, 0.7)
    joined = np.mean([grade_connectivity(one, grid, high).probability for one in drawn])
    return {
        "CRPS": crps(drawn[:, unsampled], flat[unsampled]),
        "Connectivity error": abs(joined - grade_connectivity(flat, grid, high).probability),
        "KS": np.mean([histogram_gap(one, samples) for one in drawn]),
        "Roughness": np.mean([roughness(grid.volume(one)) for one in drawn]) / roughness(truth),
        "Mean": drawn.mean() / np.average(samples.values, weights=samples.weights),
    }


def print_table(title, rows):
    """`rows` maps a label to one dictionary of scores, or to several to be averaged."""
    table = pd.DataFrame({label: pd.DataFrame(np.atleast_1d(row).tolist()).mean() for label, row in rows.items()}).T
    if "SGS" in rows:
        table.insert(1, "against SGS", 100 * (table["CRPS"] / table.loc["SGS", "CRPS"] - 1))
    formats = {"against SGS": "{:+.1f} %", "CRPS": "{:.3f}", "KS": "{:.3f}", "Channel length": "{:.0f}"}
    print(f"\n| {title} | {' | '.join(table.columns)} |\n|{'---|' * (len(table.columns) + 1)}")
    for label, row in table.iterrows():
        print(
            f"| {label} | {' | '.join(formats.get(key, '{:.2f}').format(row[key]) for key in row.index)} |", flush=True
        )


def save_picture(name, rows, limits, height=2.3):
    """`rows` are dictionaries of a title and a map."""
    first = next(iter(rows[0].values()))
    width = height * first.shape[1] / first.shape[0]
    figure = Figure((width * len(rows[0]) + 0.3, (height + 0.25) * len(rows)), 70, layout="constrained")
    for row, line in zip(rows, figure.subplots(len(rows), len(rows[0]), squeeze=False), strict=True):
        for (title, values), axes in zip(row.items(), line, strict=True):
            axes.imshow(values, origin="lower", vmin=limits[0], vmax=limits[1], interpolation="nearest")
            axes.set_title(title, fontsize=11)
            axes.set_axis_off()
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(path := IMAGES / f"high-order-{name}.png")
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


@cache
def layer_case(pair, sample_count, turned, count, mode, **settings):
    truth, image = (stanford()[layer - 1][None] for layer in pair)
    if turned:
        model = rotated(BlockModel(grid_of(image), {"value": Variable(image.ravel())}), (45, 0, 0))
        image = model.grid.volume(model.variables["value"].values)
    samples = scattered(truth, sample_count, seed=100 * pair[0] + sample_count)
    drawn = realizations(samples, grid_of(truth), image, count, mode, **settings)
    return drawn.reshape(count, *truth.shape), scores(drawn, truth, samples)


def layer_scores(sample_count, turned, mode):
    imaged = mode not in ("SGS", "samples")
    return [layer_case(pair, sample_count, turned and imaged, 4 if imaged else 10, mode)[1] for pair in PAIRS]


def layers():
    methods = ("SGS", *MODES)
    cases = [(count, turned) for turned in (False, True) for count in (200, 400)]
    for count, turned in cases:
        rows = {mode: layer_scores(count, turned, mode) for mode in methods}
        print_table(f"{count} samples" + ", image turned 45°" * turned, rows)
    print_table("All four", {mode: [row for case in cases for row in layer_scores(*case, mode)] for mode in methods})
    published = {
        mode: [layer_case(pair, 200, False, 2, mode, as_published=True)[1] for pair in PAIRS] for mode in MODES
    }
    print_table("As published, 200 samples", {"SGS": layer_scores(200, False, "SGS")} | published)


def channels():
    variants = {
        "SGS": ("SGS", 10, {}),
        "As published": ("kernel", 2, {"as_published": True}),
        "Stabilised": ("kernel", 4, {"outline": False}),
        "Order 4, 24 neighbours": ("kernel", 4, {"outline": False, "order": 4, "neighbours": 24}),
        "Outlines": ("kernel", 4, {"revisit": False}),
        "Outlines, revisited (default)": ("kernel", 4, {}),
        "The same, 2 effective replicates": ("kernel", 4, {"least_effective": 2}),
    }
    rows, pictures = {}, [{"Truth": stanford()[t - 1], "Training image": stanford()[i - 1]} for t, i in PAIRS[:3]]
    shown = {"SGS": "SGS", "As published": "As published", "Stabilised": "Stabilised"}
    shown |= {"Outlines, revisited (default)": "Default", "The same, 2 effective replicates": "2 replicates"}
    for label, (mode, count, settings) in variants.items():
        cases = [layer_case(pair, 200, False, count, mode, **settings) for pair in PAIRS[:3]]
        rows[label] = [own | {"Channel length": np.mean([*map(channel_length, drawn)])} for drawn, own in cases]
        for picture, (drawn, _) in zip(pictures, cases, strict=True):
            picture |= {shown[label]: drawn[0, 0]} if label in shown else {}
    print_table("Thin channels", rows)
    print(f"\nTrue channel length: {np.mean([channel_length(stanford()[[t - 1]]) for t, _ in PAIRS[:3]]):.0f}")
    save_picture("channels", pictures, (0, 0.4))


def solid():
    """Wells through the southern part of the lowest unit; the image is its northern part, a tenth of it missing."""
    truth, image = stanford()[:10, :60, 20:80], stanford()[:10, 65:].copy()
    holes = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=image.shape), 2)
    image[holes > np.quantile(holes, 0.9)] = np.nan
    samples, rows, picture = drilled(truth, 60), {}, {"Truth": truth[6]}
    for mode in ("SGS", *MODES):
        drawn = realizations(samples, grid_of(truth), image, 4, mode)
        rows[mode], picture[mode] = scores(drawn, truth, samples), drawn[0].reshape(truth.shape)[6]
    print_table("Stanford V in 3D, 60 wells", rows)
    save_picture("solid", [picture], (0, 0.4), 1.9)


def clustered():
    """Walker Lake's V at every other cell, with its clustered samples. The image is the truth turned half round."""
    truth = pd.read_csv(shared("walker_lake/Exhaustive_set.csv.gz"))["V"].to_numpy().reshape(1, 300, 260)[:, ::2, ::2]
    grid, places = grid_of(truth), np.loadtxt(shared("walker_lake/walker.dat"), skiprows=8)[:, :3]
    cells = np.unique(grid.locate(np.column_stack([places[:, 1:] / 2 - 0.25, np.full(len(places), 0.5)])))
    xyz = grid.centres(cells)
    samples = Samples(xyz, truth.ravel()[cells], declustering=declustering_weights(xyz, None))
    drawn = {mode: realizations(samples, grid, truth[:, ::-1, ::-1], 4, mode) for mode in ("SGS", *MODES)}
    print_table("Walker Lake, clustered", {mode: scores(own, truth, samples) for mode, own in drawn.items()})


def copper():
    """A fifth of the 30 m columns are held out. The image is made from the other composites, and is full of gaps."""
    table = np.loadtxt(shared("copper/muestras.dat"), skiprows=8, encoding="latin-1")
    xyz, grades, grid = table[:, :3], table[:, 3], Grid((0, 0, 0), (10, 10, 12), (40, 60, 12))
    held = (xyz[:, 0] // 30 + 2 * (xyz[:, 1] // 30)) % 5 == 0
    samples = Samples(xyz[~held], grades[~held], "Cu", declustering=declustering_weights(xyz[~held], None))
    model = image_from_samples(samples, grid.cell_size, 0.0, 0.8)
    image, cells, rows, picture = model.grid.volume(model.variables["Cu"].values), grid.locate(xyz[held]), {}, {}
    known = np.full(grid.cell_count, np.nan)
    known[grid.locate(xyz)] = grades
    down = np.nanmean(np.diff(grid.volume(known), axis=0) ** 2)
    for mode in ("SGS", *MODES):
        drawn = realizations(samples, grid, image, 6, mode)
        rises = np.diff(drawn.reshape(-1, *grid.shape[::-1]), axis=1)
        rows[mode] = {
            "CRPS": crps(drawn[:, cells], grades[held]),
            "KS": np.mean([histogram_gap(one, samples) for one in drawn]),
            "Vertical roughness": np.mean(rises**2) / down,
            "Mean": drawn.mean() / np.average(samples.values, weights=samples.weights),
        }
        picture[mode] = grid.volume(drawn[0])[6]
    print_table(f"Copper, {held.sum()} composites held out", rows)
    save_picture("copper", [{"Training image": image[6]} | picture], (0, 2.5), 2.6)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    studies = {study.__name__: study for study in (layers, channels, solid, clustered, copper)}
    for name in sys.argv[1:] or studies:
        studies[name]()
