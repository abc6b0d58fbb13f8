"""High-order rock types against SIS, each with its defaults, on truths that no default was tuned on.

    python -m tests.benchmarks.quality_categorical

Prints the tables of docs/rock-types.md and draws its picture, in about four minutes.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from geosim_core.engine.driver import simulate
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.model.samples import Samples
from geosim_core.model.variable import PALETTE, Classes
from geosim_core.operations.modelling.method import declustered
from geosim_core.stats.connectivity import class_connectivity
from geosim_core.stats.indicator_moments import grid_counts, shares
from geosim_core.workflow.operation import Context
from geosim_core.workflow.registry import find_operation
from tests.support.data import DATA
from tests.support.rocks import cycles

GRID = Grid((0, 0, 0), (1, 1, 1), (100, 100, 1))
DRAWS, REALIZATIONS, MEASURED = 4, 20, 5
QUIET = Monitor(on_note=lambda note: None)
METHODS = {
    "SIS": ("sis", {}),
    "Default": ("high_order_categorical", {}),
    "Boundary": ("high_order_categorical", {"mode": "boundary"}),
    "Published blend": ("high_order_categorical", {"blend": "published"}),
}
SPARSE, DENSE = 150, 520


def truths():
    """(group, truth, number of samples) for each."""
    porosity = np.loadtxt(DATA / "stanford_v/StanfordV.gslib.gz", skiprows=7).reshape(30, 130, 100)[:, :100]
    channels = np.loadtxt(DATA / "strebelle/Strebelle.gslib.gz", skiprows=7).reshape(250, 250)
    layers = [np.digitize(porosity[layer], [0.08, 0.22]) for layer in (4, 11, 18, 25)]
    windows = [channels[:100, :100], channels[150:, 150:], channels[100:200, 100:200]]
    for count in (DENSE, SPARSE):
        yield from ((f"Stanford V, {count}", truth, count) for truth in layers)
        yield from ((f"Strebelle, {count}", truth, count) for truth in windows)
    for layer in (7, 22):
        cuts = np.quantile(porosity[layer], [0.04, 0.35, 0.7, 0.96])
        yield f"Stanford V in 5 classes, {DENSE}", np.digitize(porosity[layer], cuts), DENSE
    yield from ((f"Repeating beds, {DENSE}", cycles(GRID, seed), DENSE) for seed in (11, 12, 13))


def simulator(method, samples):
    op, settings = METHODS[method]
    operation, context = find_operation(op), Context(None, QUIET)
    parameters = operation.parameters(samples="", variable="rock", grid="", **settings)
    return operation.simulator(parameters, declustered(samples, parameters, context), GRID, context)


def patterns(codes, count):
    """Connectivity to 40 cells; third-order moments of every three classes to 20; and the share of contacts."""
    joined = [class_connectivity(codes, GRID, code, 40).curves[:2] for code in range(count)]
    lags = (1, 2, 4, 8, 12, 20)
    third = [shares(grid_counts(codes, GRID, count, (x, 0, 0), (0, y, 0))) for x in lags for y in lags]
    contacts = sum((np.diff(codes.reshape(100, 100), axis=axis) != 0).mean() for axis in (0, 1))
    return np.array(joined), np.array(third), contacts


def scores(fields, truth, cells):
    count = truth.max() + 1
    assert (fields[:, cells] == truth[cells]).all(), "a sample was not honoured"
    chances = np.stack([(fields == code).mean(axis=0) for code in range(count)], axis=1)
    # The second term removes what having only so many realizations adds to the score.
    brier = np.square(chances - np.eye(count)[truth]) - chances * (1 - chances) / (len(fields) - 1)
    true_joined, true_third, true_contacts = patterns(truth, count)
    joined, third, contacts = zip(*(patterns(field, count) for field in fields[:MEASURED]), strict=True)
    true, sampled, made = np.bincount(truth) / len(truth), np.bincount(truth[cells]) / len(cells), chances.mean(axis=0)
    rare = true < 0.05
    return {
        "Brier": np.delete(brier.sum(axis=1), cells).mean(),
        "Connectivity error": np.mean([np.sqrt(np.nanmean(np.square(each - true_joined))) for each in joined]),
        "Third-order error (%)": 100
        * np.mean([np.linalg.norm(t - true_third) for t in third])
        / np.linalg.norm(true_third),
        "Contacts / truth's": np.mean(contacts) / true_contacts,
        "Proportions from samples'": 100 * np.abs(made - sampled).max(),
        "From truth's": 100 * np.abs(made - true).max(),
        "Rare share lost or gained (%)": 100 * np.abs(made / sampled - 1)[rare].max() if rare.any() else np.nan,
    }


def draw_picture(rows):
    figure = Figure(figsize=(8, 4.3), dpi=90, layout="constrained")
    for axes, row in zip(figure.subplots(len(rows), 4), rows, strict=True):
        for each, (title, codes) in zip(axes, row.items(), strict=True):
            each.imshow(codes.reshape(100, 100), ListedColormap(PALETTE[:3]), vmin=0, vmax=2, origin="lower")
            each.set(title=title if row is rows[0] else "", xticks=[], yticks=[])
    figure.savefig(Path(__file__).parents[2] / "docs/images/rock-types.png")


def main():
    rows, pictures = [], {}
    for number, (group, truth, count) in enumerate(truths()):
        truth = truth.ravel().astype(np.int8)
        classes = Classes.named(map(str, range(truth.max() + 1)))
        for draw in range(DRAWS):
            cells = np.random.default_rng([number, draw]).choice(len(truth), count, replace=False)
            samples, shown = Samples(GRID.centres(cells), truth[cells], "rock", classes), {"Truth": truth}
            for method in (each for each in METHODS if each != "Published blend" or number < 7):
                fields = simulate(simulator(method, samples), REALIZATIONS, draw, QUIET)
                rows.append({"Truths": group, "truth": number, "draw": draw, "Method": method})
                rows[-1] |= scores(fields, truth, cells)
                if method != "Boundary":
                    shown[method] = fields[0]
            pictures.setdefault(group, shown)
    draw_picture(list(pictures.values())[:2])
    table = pd.DataFrame(rows)
    means = table.drop(columns=["truth", "draw"]).groupby(["Truths", "Method"], sort=False).mean()
    print(means.round(3).to_string())
    compared = table[~table.Truths.str.contains("150|Repeating")].set_index(["Method", "truth", "draw"])[
        ["Brier", "Connectivity error", "Third-order error (%)"]
    ]
    ours, theirs = compared.loc["Default"], compared.loc["SIS"]
    print("The default over SIS, by truth:", (ours.groupby("truth").mean() / theirs.groupby("truth").mean()).round(2))
    print(f"Cases won, of {len(ours)}:", (ours < theirs).sum(), sep="\n")


if __name__ == "__main__":
    main()
