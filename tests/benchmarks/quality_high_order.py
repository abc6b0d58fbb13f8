"""Quality of high-order simulation beside SGS and SIS: `python -m tests.benchmarks.quality_high_order [STUDY ...]`.

The studies are `layers`, `turned`, `solid`, `rocks`, `folded`, `clustered` and `copper`. Each runs the operations with
their defaults, prints a Markdown table, and may draw a picture in docs/images. The defaults were chosen on Stanford V's
layers 2, 3, 4 and 9, on its northern half in 3D, and on three other windows of Strebelle's image.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

from geosim_core import api
from geosim_core.methods.high_order.settings import MODES
from geosim_core.methods.high_order.training_images import image_from_samples
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.lva_field import LvaField
from geosim_core.model.samples import Samples
from geosim_core.model.variable import Classes, Variable
from geosim_core.stats.connectivity import class_connectivity
from tests.support import channels
from tests.support.data import shared
from tests.support.high_order import drilled, grid_of, scattered, stanford

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"
# Truth and training image, counted from 1. Each pair has its own draw of samples.
PAIRS = [(7, 5), (5, 8), (6, 10)]
CHANNEL_POROSITY = 0.23
QUIET = {"monitor": api.Monitor().quiet()}
GRADES = {"SGS": ("sgs", {}), "Default": ("high_order", {"training_image": "image"})}
BY_CELL = {
    f"`{mode}`": ("high_order", {"mode": mode} | ({} if mode == "samples" else {"training_image": "image"}))
    for mode in MODES
}
ROCKS = {
    "SIS": ("sis", {}),
    "No image": ("high_order_categorical", {}),
    "With the image": ("high_order_categorical", {"training_image": "image"}),
}


def variable(values):
    return Variable(values, Classes.named("abc"[: values.max() + 1]) if values.dtype.kind == "i" else None)


def realizations(method, samples, grid, image, count, field=None):
    (op, keys), inputs = method, {"samples": "samples", "variable": "v", "grid": "grid", "realizations": count}
    with tempfile.TemporaryDirectory() as folder, api.open_project(folder) as project:
        api.put(project, "samples", api.PointSet(samples.xyz, {"v": variable(samples.values)}))
        api.put(project, "grid", BlockModel(grid))
        api.put(project, "image", BlockModel(grid_of(image, cell_size=grid.cell_size), {"v": variable(image.ravel())}))
        if field is not None:
            api.put(project, "angles", field.to_block_model())
            api.run(project, "lva_field", "field", source="angles", **QUIET)
        drawn = api.run(project, op, "result", **inputs, **keys, **QUIET).realizations
        drawn = np.array([drawn[index] for index in drawn])
    cells = grid.locate(samples.xyz)
    alone = (np.bincount(cells[cells >= 0], minlength=grid.cell_count)[cells] == 1) & (cells >= 0)
    assert (drawn[:, cells] == samples.values.astype(drawn.dtype))[:, alone].all()
    return drawn


def crps(drawn, truth):
    """The fair score, which does not depend on the number of realizations, over the truth's standard deviation."""
    count = len(drawn)
    spread = (2 * np.arange(count) - count + 1) @ np.sort(drawn, axis=0) / (count * (count - 1))
    return float((np.abs(drawn - truth).mean(axis=0) - spread).mean() / truth.std())


def roughness(volume):
    return sum(np.mean(np.diff(1.0 * volume, axis=axis) ** 2) for axis in range(3) if volume.shape[axis] > 1)


def connectivity_error(insides, true):
    """As for rock types: the root mean square error in the chance that two cells up to 40 apart are joined."""
    curves = [class_connectivity(one.ravel(), grid_of(true), True, 40).curves[:2] for one in (true, *insides)]
    return np.mean([np.sqrt(np.nanmean(np.square(one - curves[0]))) for one in curves[1:]])


def scores(drawn, truth, samples, cutoff):
    volumes, hidden = (
        drawn.reshape(-1, *truth.shape),
        np.delete(np.arange(truth.size), grid_of(truth).locate(samples.xyz)),
    )
    own, true = drawn[:, hidden], truth.ravel()[hidden]
    if truth.dtype.kind == "i":
        indicators = [(1.0 * (own == code), 1.0 * (true == code)) for code in np.unique(true)]
        score = {"Brier": sum(crps(one, other) * other.std() for one, other in indicators)}
    else:
        score = {"CRPS": crps(own, true)}
    lengths = [channels.channel_length(one > cutoff) for one in (truth, *volumes)]
    return score | {
        "Channel length (%)": 100 * np.mean(lengths[1:]) / lengths[0],
        "Connectivity error": connectivity_error(volumes > cutoff, truth > cutoff),
        "Roughness": np.mean([*map(roughness, volumes)]) / roughness(truth),
    }


def study(title, cases, methods, cutoff, count, picture=None, field=None):
    """`cases` are a truth, an image and samples. The first method is the yardstick."""
    rows, maps = [], []
    for truth, image, samples in cases:
        maps.append({"Truth": truth[len(truth) // 2], "Training image": image[len(image) // 2]})
        for label, method in methods.items():
            drawn = realizations(method, samples, grid_of(truth), image, count if label in ROCKS | GRADES else 4, field)
            rows.append({"Method": label} | scores(drawn, truth, samples, cutoff))
            volumes = drawn.reshape(-1, *truth.shape)
            maps[-1][label.strip("`")] = volumes[0, len(truth) // 2]
            if truth.dtype.kind == "i" and field is None:
                rows[-1]["Copied"] = np.mean(
                    [channels.copied_share(one > cutoff, image > cutoff) for one in volumes[:4]]
                )
    print_table(title, pd.DataFrame(rows).groupby("Method", sort=False).mean())
    if picture:
        save_picture(picture, [{key: row[key] for key in row if key not in ("series", "samples")} for row in maps[:3]])


def print_table(title, table):
    table.insert(1, f"Against {table.index[0]} (%)", 100 * (table.iloc[:, 0] / table.iloc[0, 0] - 1))
    print(f"\n| {title} | {' | '.join(table.columns)} |\n|{'---|' * (len(table.columns) + 1)}")
    for label, row in table.iterrows():
        cells = (f"{value:.1f}" if "%" in key else f"{value:.3f}" for key, value in row.items())
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


def save_picture(name, rows):
    """`rows` are dictionaries of a title and a map."""
    first = next(iter(rows[0].values()))
    size = 1.8 * len(rows[0]), (1.8 * first.shape[0] / first.shape[1] + 0.15) * len(rows) + 0.2
    figure = Figure(size, 75, layout="constrained")
    for row, line in zip(rows, figure.subplots(len(rows), len(rows[0]), squeeze=False), strict=True):
        for (title, values), axes in zip(row.items(), line, strict=True):
            axes.imshow(values, origin="lower", vmin=0, vmax=np.quantile(first, 0.995), interpolation="nearest")
            axes.set_title(title if row is rows[0] else "", fontsize=11)
            axes.set_axis_off()
    figure.savefig(path := IMAGES / f"high-order-{name}.png")
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


def layer_cases(sample_count, degrees=0):
    for one, other in PAIRS:
        truth, image = stanford()[[one - 1]], channels.turned(stanford()[[other - 1]], degrees)
        yield truth, image, scattered(truth, sample_count, 100 * one + sample_count)


def layers():
    study("200 samples", layer_cases(200), GRADES | BY_CELL, CHANNEL_POROSITY, 12, "channels")


def turned():
    methods = GRADES | {key: BY_CELL[key] for key in ("`kernel`", "`multiscale`")}
    for degrees in (45, 90):
        study(f"400 samples, image turned {degrees}°", layer_cases(400, degrees), methods, CHANNEL_POROSITY, 12)


def solid_cases():
    """Wells through the southern part of the lowest unit; the image is its northern part, a tenth of it missing."""
    image = stanford()[:10, 65:].copy()
    holes = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=image.shape), 2)
    image[holes > np.quantile(holes, 0.9)] = np.nan
    for seed, west in enumerate((20, 0, 40)):
        yield (truth := stanford()[:10, :60, west : west + 60]), image, drilled(truth, 60, seed)


def solid():
    methods = GRADES | {"`kernel`": BY_CELL["`kernel`"]}
    study("3D, 60 wells", solid_cases(), methods, CHANNEL_POROSITY, 6, "solid")


def strebelle():
    return np.loadtxt(shared("strebelle/Strebelle.gslib.gz"), skiprows=7).reshape(1, 250, 250).astype(np.int8)


def rocks():
    whole = strebelle()
    windows = [(whole[:, :100, :100], whole[:, 100:]), (whole[:, 150:, 150:], whole[:, :150])]
    windows.append((whole[:, 150:, :100], whole[:, :150]))
    cases = [(truth, image, scattered(truth, 150, 50 + seed)) for seed, (truth, image) in enumerate(2 * windows)]
    study("Strebelle, 150 samples", cases, ROCKS, 0.5, 16, "rocks")
    print(f"\nThe truths' own share of copies: {np.mean([channels.copied_share(*pair) for pair in windows]):.2f}")
    three = np.digitize(stanford(), [0.08, CHANNEL_POROSITY]).astype(np.int8)
    cases = [(three[[one - 1]], three[[other - 1]], scattered(three[[one - 1]], 200, one)) for one, other in PAIRS]
    study("Stanford V as three classes, 200 samples", cases, ROCKS, 1.5, 10)


def folded():
    """Strebelle's channels bent round half a ring, whose field is known."""
    _, north, east = np.indices((1, 70, 130)) - np.array([0, -5, 65])[:, None, None, None]
    turn, radius, whole = np.arctan2(east, north), np.hypot(east, north), strebelle()
    angles = np.column_stack([np.degrees(turn).ravel() + 90, np.zeros((turn.size, 2))])
    truths = [whole[0, (125 + 55 * turn).astype(int), (west + radius).astype(int)] for west in (0, 75, 150)]
    images = whole[..., 110:], whole[..., :75], whole[..., :150]
    cases = [(one, image, scattered(one, 150, n)) for n, (one, image) in enumerate(zip(truths, images, strict=True))]
    op, keys = ROCKS["With the image"]
    methods = {"SIS": ROCKS["SIS"], "With the image": (op, keys), "And the field": (op, keys | {"field": "field"})}
    field = LvaField(grid_of(truths[0]), angles, np.full((turn.size, 2), 0.2))
    study("Half a ring, 150 samples", cases, methods, 0.5, 8, "folded", field)


def clustered():
    """Walker Lake's V at every other cell, with its clustered samples. The image is the truth turned half round."""
    truth = pd.read_csv(shared("walker_lake/Exhaustive_set.csv.gz"))["V"].to_numpy().reshape(1, 300, 260)[:, ::2, ::2]
    grid, places = grid_of(truth), np.loadtxt(shared("walker_lake/walker.dat"), skiprows=8)[:, :3]
    cells = np.unique(grid.locate(np.column_stack([places[:, 1:] / 2 - 0.25, np.full(len(places), 0.5)])))
    case = truth, truth[:, ::-1, ::-1], Samples(grid.centres(cells), truth.ravel()[cells])
    methods = GRADES | {"`patches`": ("high_order", {"mode": "patches", "training_image": "image"})}
    study("Walker Lake", [case], methods | {"`samples`": BY_CELL["`samples`"]}, np.quantile(truth, 0.7), 6)


def copper():
    """A fifth of the 30 m columns are held out. The image is made from the other composites, and is full of gaps."""
    table = np.loadtxt(shared("copper/muestras.dat"), skiprows=8, encoding="latin-1")
    xyz, grades, grid = table[:, :3], table[:, 3], Grid((0, 0, 0), (10, 10, 12), (40, 60, 12))
    held = (xyz[:, 0] // 30 + 2 * (xyz[:, 1] // 30)) % 5 == 0
    samples, cells = Samples(xyz[~held], grades[~held], "Cu"), grid.locate(xyz[held])
    model = image_from_samples(samples, grid.cell_size, 0.0, 0.8)
    image, methods = model.grid.volume(model.variables["Cu"].values), GRADES | {"`samples`": BY_CELL["`samples`"]}
    found = {
        key: crps(realizations(one, samples, grid, image, 6)[:, cells], grades[held]) for key, one in methods.items()
    }
    print_table(f"Copper, {held.sum()} composites held out", pd.DataFrame({"CRPS": found}))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    studies = {each.__name__: each for each in (layers, turned, solid, rocks, folded, clustered, copper)}
    for name in sys.argv[1:] or studies:
        studies[name]()
