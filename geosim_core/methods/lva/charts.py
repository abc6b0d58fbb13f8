"""Charts and tables of variograms and embeddings."""

import numpy as np
import pandas as pd

from geosim_core.methods.lva.embedding import Embedding
from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.variogram import VariogramModel
from geosim_core.stats.variograms import ExperimentalVariogram

_MOST_POINTS = 3000


def variogram_chart(name: str, experimental: ExperimentalVariogram, model: VariogramModel, variance: float) -> Chart:
    shown = experimental.pairs > 0
    distances = np.linspace(0, experimental.lags.reach, 200)[1:]
    series = [
        Series(
            "points",
            experimental.distance[shown],
            experimental.gamma[shown],
            "Samples",
            counts=experimental.pairs[shown],
        ),
        Series("line", distances, model.gamma(distances[:, None]), "Model"),
        Series("level", np.empty(0), np.array([variance]), "Variance"),
    ]
    panel = Panel(name, "Anisotropic distance", "Semivariance", series, x_limits=(0, None), y_limits=(0, None))
    caption = "Distance is counted as along the major axis. Across the layers, a range is shorter by the field's ratio."
    return Chart("Variogram in anisotropic distance", [panel], caption)


def model_table(model: VariogramModel) -> pd.DataFrame:
    rows = [("nugget", model.nugget, np.nan), *((one.shape, one.sill, one.ranges[0]) for one in model.structures)]
    table = pd.DataFrame(rows, columns=["Structure", "Partial sill", "Practical range"])
    return table.assign(**{"Share of the total sill": table["Partial sill"] / model.sill})


def embedding_chart(embedding: Embedding) -> Chart:
    pairs = embedding.checked.take(slice(_MOST_POINTS))
    ends = np.array([0, embedding.reach])
    match = [
        Series("points", pairs.distances, pairs.apart(embedding.coordinates), "Pairs of cells"),
        Series("dashed", ends, ends, "No error", "#444444"),
    ]
    bars = Series("bars", np.arange(len(embedding.errors)), 100 * np.array([*embedding.errors.values()]), colour=0)
    names = [f"{count} (used)" if count == embedding.dimensions else str(count) for count in embedding.errors]
    panels = [
        Panel("Within the search", "Path distance", "Distance once unfolded", match),
        Panel("By number of dimensions", "Dimensions", "Root-mean-square error, %", [bars], categories=names),
    ]
    return Chart(
        "Error of the unfolding",
        panels,
        "Unfolded coordinates (an embedding) stand in for the paths. These pairs had no part in making them.",
    )
