"""Rock types with and without the fold's field, on the demo's deposit with other folds and other contacts.

python -m tests.benchmarks.quality_folded_rocks [PICTURE [VARIANT...]]

Variant 0 is the demo itself, on which the method was developed.
"""

import sys
import tempfile
import time
from unittest import mock

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from geosim_core import api
from geosim_core.demo import deposit
from geosim_core.model.grid import BlockModel
from tests.support.steps import put

GRID, REALIZATIONS = deposit.GRID, 5
METHODS = {"SIS": "sis", "High-order": "high_order_categorical"}
QUIET = {"monitor": api.Monitor().quiet()}


def variant(number):
    """The truth, the composites and the horizon."""
    ripple, horizon = deposit._ripple, deposit._horizon
    shift, stretch, turn = (
        np.random.default_rng(number).uniform([0, 0.85, -0.3], [330, 1.2, 0.3]) if number else (0, 1, 0)
    )
    with (
        mock.patch.object(
            deposit, "_ripple", lambda points, lengths, seed: ripple(points, lengths, seed + 100 * number)
        ),
        mock.patch.object(deposit, "_horizon", lambda x, y: horizon(x * stretch + turn * y + shift, y)),
    ):
        return deposit.geology(GRID.centres())[0], deposit.composites(), deposit.ore_horizon()


def scores(fields, truth, hidden):
    chances = np.stack([(fields == code).mean(axis=0) for code in range(truth.max() + 1)], axis=1)
    brier = np.square(chances - np.eye(truth.max() + 1)[truth]) - chances * (1 - chances) / (len(fields) - 1)

    def contacts(codes):
        return sum((np.diff(GRID.volume(codes), axis=axis) != 0).mean() for axis in range(3))

    return {"Brier": brier.sum(axis=1)[hidden].mean(), "Contacts / truth's": contacts(fields[0]) / contacts(truth)}


def draw_picture(shown, path):
    figure = Figure(figsize=(9, 5), dpi=90, layout="constrained")
    places = figure.subplots(3, 2).ravel()
    places[1].remove()
    for axes, (title, codes) in zip([places[0], *places[2:]], shown.items(), strict=True):
        axes.imshow(GRID.volume(codes)[:, 13], ListedColormap(deposit.ROCKS.colours), vmin=0, vmax=4, origin="lower")
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(path)


def main(picture=None, *variants):
    rows = []
    for number in map(int, variants or (1, 2, 3)):
        truth, samples, horizon = variant(number)
        hidden, shown = ~np.isin(np.arange(len(truth)), GRID.locate(samples.xyz)), {"Truth": truth}
        with tempfile.TemporaryDirectory() as folder, api.open_project(folder) as project:
            for name, item in {"samples": samples, "horizon": horizon, "grid": BlockModel(GRID)}.items():
                put(project, name, item)
            api.run(project, "lva_field_from_surface", "fold", surface="horizon", grid="grid", **QUIET)
            inputs = {"samples": "samples", "variable": deposit.ROCK, "grid": "grid", "realizations": REALIZATIONS}
            for method, op in METHODS.items():
                for title, field in ((method, None), (f"{method} along the field", "fold")):
                    start = time.process_time()
                    drawn = api.run(project, op, title, field=field, **inputs, **QUIET).realizations
                    fields, seconds = np.array([drawn[index] for index in drawn]), time.process_time() - start
                    rows.append({"Method": title, "variant": number, "CPU s": seconds} | scores(fields, truth, hidden))
                    print(rows[-1], flush=True)
                    shown[title] = fields[0]
        if picture:
            draw_picture(shown, picture)
    print(pd.DataFrame(rows).drop(columns="variant").groupby("Method").mean().round(3))


if __name__ == "__main__":
    main(*sys.argv[1:])
