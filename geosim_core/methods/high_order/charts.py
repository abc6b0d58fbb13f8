"""What the inspector shows of one cell."""

import numpy as np
import pandas as pd
from numpy.polynomial import legendre

from geosim_core.methods.high_order.learning import Learned
from geosim_core.methods.high_order.legendre import BINS, MIDPOINTS
from geosim_core.methods.high_order.prototypes import mixture_density
from geosim_core.methods.high_order.simulator import Inspection
from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.numbers import figures

_BARS = 32
_SCALES = {"linear": "scaled linearly", "logarithmic": "scaled by its logarithm", "rank": "scaled by rank"}
_GREY = "#9aa3ad"


def scale_name(learned: Learned) -> str:
    return _SCALES[learned.scale.spacing]


def _event_panel(found: Inspection, learned: Learned, axes: tuple[int, int], name: str) -> Panel:
    across, up = (found.offsets * learned.search.grid.cell_size)[:, list(axes)].T
    used = found.used
    spokes = [np.column_stack([np.zeros(used), own[:used], np.full(used, np.nan)]).ravel() for own in (across, up)]
    # Sizes tell samples from simulated cells.
    sizes, grades = np.where(found.sampled, 1.0, 0.1), learned.scale.to_grades(found.values)
    series = [Series("line", spokes[0], spokes[1], "Neighbours under the kernel", _GREY)]
    series += [Series("points", across, up, name, counts=sizes, shades=grades)] if len(grades) else []
    series.append(Series("points", np.zeros(1), np.zeros(1), "The cell", "#000000"))
    reach = 1.15 * max(np.abs([across, up]).max(initial=0), *np.take(learned.search.grid.cell_size, axes))
    title = "Data event in plan" if axes == (0, 1) else "Data event in section"
    labels = [f"Offset along {'xyz'[axis]}" for axis in axes]
    limits = (-reach, reach)
    return Panel(title, labels[0], labels[1], series, x_limits=limits, y_limits=limits, equal_axes=True)


def inspection_chart(found: Inspection, learned: Learned, name: str, own_grade: float) -> Chart:
    """`own_grade` is the cell's in the realization."""
    z, edges = np.linspace(-1, 1, BINS + 1), np.linspace(-1, 1, _BARS + 1)
    mixture = mixture_density(found.means, found.shares, learned.model.prototypes.width, z)
    bars = found.histogram.reshape(_BARS, -1).sum(axis=1) * _BARS / 2
    densities = [
        Series("histogram", edges, bars, "Weighted replicates", _GREY),
        Series("line", z, legendre.legval(z, found.series), "Legendre series", 0),
        Series("line", z, mixture, "Learned mixture", 5),
    ]
    grades = learned.scale.to_grades(z)
    cumulative = [
        Series("line", learned.scale.to_grades(MIDPOINTS), np.cumsum(found.histogram), "Weighted replicates", _GREY),
        Series("line", grades, legendre.legval(z, legendre.legint(found.series, lbnd=-1)), "Legendre series", 0),
        Series("line", grades, np.cumsum(mixture) / mixture.sum(), "Learned mixture", 5),
        Series("upright", np.array([own_grade]), np.empty(0), "In the realization"),
    ]
    shape = learned.search.grid.shape
    planes = [axes for axes in ((0, 1), (0, 2), (1, 2)) if shape[axes[0]] > 1 and shape[axes[1]] > 1][:2] or [(0, 1)]
    panels = [_event_panel(found, learned, axes, name) for axes in planes]
    panels.append(Panel("Conditional density", f"{name}, {scale_name(learned)}", "Density", densities))
    skewed = learned.scale.spacing != "linear" and grades[0] > 0 and grades[-1] > 20 * grades[0]
    panels.append(
        Panel("Conditional distribution", name, "Probability below", cumulative, x_scale="log" if skewed else "linear")
    )
    drawn = "series" if learned.mode == "series" else "mixture"
    caption = (
        f"{found.used} of {len(found.values)} neighbours were used, leaving {figures(found.effective)} effective "
        "replicates. Large dots are samples. The series can dip below zero; the mixture has the same Legendre moments "
        f"and cannot. Mode '{learned.mode}' draws from the {drawn}. Steering is left out."
    )
    return Chart("Data event and conditional density", panels, caption)


def neighbour_table(found: Inspection, learned: Learned, name: str) -> pd.DataFrame:
    rank, offsets = np.arange(len(found.values)), found.offsets * learned.search.grid.cell_size
    uses = np.where(rank >= found.used, "Dropped", "Kernel")
    columns = {f"Offset along {axis}": offsets[:, number] for number, axis in enumerate("xyz")}
    sources, grades = np.where(found.sampled, "Sample", "Simulated"), learned.scale.to_grades(found.values)
    return pd.DataFrame({"Neighbour": rank + 1, **columns, f"Value of {name}": grades, "From": sources, "Use": uses})
