"""Charts and tables of experimental variograms, variogram maps and models."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geosim_core.model.chart import Chart, Image, Panel, Series
from geosim_core.model.numbers import figures
from geosim_core.model.orientation import plane_from_angles, triple
from geosim_core.model.variogram import WHOLE_VARIABLE, Structure, VariogramModel
from geosim_core.stats.variogram_maps import VariogramMap
from geosim_core.stats.variograms import FEW_PAIRS, ExperimentalVariogram

_FAINT = "#b4bac2"
_AXES = ("Separation east", "Separation north", "Separation up")
_PLANES = {(0, 1): "Plan", (0, 2): "East-west section", (1, 2): "North-south section"}
_RANGES, _ANGLES = ("Major practical range", "Semi-major range", "Minor range"), ("Azimuth", "Dip", "Rake")
_FEWEST_MAP_PAIRS = 5


def model_curve(model: VariogramModel, variogram: ExperimentalVariogram) -> Series:
    """The model along the variogram's direction, starting from the nugget."""
    distances = np.linspace(1e-9, 1, 160) * variogram.lags.reach
    return Series("line", distances, model.gamma(distances[:, None] * variogram.direction.vector), "Model", 5)


def variogram_panels(
    variograms: Sequence[ExperimentalVariogram], level: float, level_name: str, model: VariogramModel | None = None
) -> list[Panel]:
    """On one vertical scale, which lags with few pairs do not stretch."""
    believed = [one.gamma[one.reliable if one.reliable.any() else one.pairs > 0] for one in variograms]
    shown = np.concatenate([[0, level], *believed])
    limits = 1.12 * float(shown.min()), 1.12 * float(shown.max()) or 1.0
    panels = []
    for one in variograms:
        good, few = one.reliable, ~one.reliable & (one.pairs > 0)
        series = [Series("points", one.distance[good], one.gamma[good], "Experimental", 0, one.pairs[good])]
        if few.any():
            series.append(Series("points", one.distance[few], one.gamma[few], f"Under {FEW_PAIRS} pairs", _FAINT))
        if model is not None:
            series.append(model_curve(model, one))
        series.append(Series("level", np.empty(0), np.array([level]), level_name))
        panels.append(
            Panel(
                one.direction.label, "Distance", "Semivariance", series, x_limits=(0, one.lags.reach), y_limits=limits
            )
        )
    return panels


def variogram_chart(title: str, variograms: Sequence[ExperimentalVariogram], level: float, crossed: bool) -> Chart:
    caption = (
        "Larger points have more pairs; the table gives the counts. The nugget is where the points would meet the "
        "axis, and the range is where they level off. A steady rise past the dotted line points to a trend."
    )
    return Chart(title, variogram_panels(variograms, level, "Covariance" if crossed else "Variance"), caption)


def model_chart(title: str, variograms: Sequence[ExperimentalVariogram], model: VariogramModel) -> Chart:
    caption = (
        f"{model.describe().capitalize()}. Larger points have more pairs. Pairs are gathered in cones that narrow with "
        "the anisotropy, and are placed at their equivalent distance along the axis."
    )
    return Chart(title, variogram_panels(variograms, model.sill, "Total sill", model), caption)


def lag_table(variograms: Sequence[ExperimentalVariogram]) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {
                "Direction": one.direction.label,
                "Lag": one.lags.centres,
                "Mean distance": one.distance,
                "Semivariance": one.gamma,
                "Pairs": one.pairs,
            }
        )[one.pairs > 0]
        for one in variograms
    ]
    return pd.concat(tables)


def model_table(models: Mapping[str, VariogramModel]) -> pd.DataFrame:
    """A row for the nugget and for each structure, with the orientation both as GSLIB angles and as a plane."""
    rows = []
    for name, model in models.items():
        owner = {"Domain": name[1:-1]} if name.startswith("[") else {"Class": name} if name != WHOLE_VARIABLE else {}
        total = model.nugget
        rows.append(owner | {"Structure": "nugget", "Partial sill": total, "Total sill": total})
        for one in model.structures:
            total += one.sill
            plane = np.round(plane_from_angles(*one.angles), 1)
            rows.append(
                owner
                | {"Structure": one.shape, "Partial sill": one.sill, "Total sill": total}
                | dict(zip((*_RANGES, *_ANGLES), (*one.ranges, *one.angles), strict=True))
                | dict(zip(("Plane's dip", "Dip direction", "Pitch"), plane, strict=True))
            )
    return pd.DataFrame(rows)


def models_in_table(table: pd.DataFrame) -> dict[str, VariogramModel]:
    """`model_table` undone, by class. Empty for any other table."""
    if not {"Structure", "Partial sill", *_RANGES, *_ANGLES} <= set(table):
        return {}
    models = {}
    for name, own in table.groupby(table.get("Class", pd.Series(WHOLE_VARIABLE, table.index))):
        nugget, *rows = own.to_dict("records")
        structures = [
            Structure(
                row["Structure"],
                row["Partial sill"],
                *(triple([row[key] for key in keys]) for keys in (_RANGES, _ANGLES)),
            )
            for row in rows
        ]
        models[str(name)] = VariogramModel(nugget["Partial sill"], tuple(structures))
    return models


def map_chart(title: str, maps: Sequence[VariogramMap], variance: float) -> Chart:
    panels = []
    for one in maps:
        across, up = np.multiply(one.steps, len(one.gamma) / 2)
        gamma = np.where(one.pairs >= _FEWEST_MAP_PAIRS, one.gamma, np.nan)
        image = Image(gamma, (-across, across, -up, up), "Semivariance", (0, 1.4 * variance or 1.0))
        first, second = one.axes
        panels.append(
            Panel(_PLANES[one.axes], _AXES[first], _AXES[second], image=image, equal_axes=bool(0.25 < across / up < 4))
        )
    caption = (
        "The dark valley through the centre runs along the direction of greatest continuity. "
        f"The variance is {figures(variance)}. Blank pixels have fewer than {_FEWEST_MAP_PAIRS} pairs."
    )
    return Chart(title, panels, caption, 2 if len(panels) > 1 else 1)
