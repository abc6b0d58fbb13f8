"""Units on the axes of every operation's plots, so that no method has to know them."""

import re
from dataclasses import replace

from geosim_core.model.chart import Chart
from geosim_core.model.units import with_unit

_LENGTH = re.compile(r"(Distance|Lag along|Length|Cell size|Easting|Northing|Elevation|Depth|Range)\b[^()]*|[xyz]")
_OF_A_GRADE = r"(?:(?:Mean|Cut-off,|Estimated|Measured|Sampled|Simulated|True) )?"


def with_axis_units(chart: Chart, length_unit: str, units: dict[str, str]) -> Chart:
    """An axis is known by its label: a word of length, or the name of a variable in `units`."""

    def labelled(label: str) -> str:
        for name, unit in units.items():
            if re.fullmatch(_OF_A_GRADE + re.escape(name), label):
                return with_unit(label, unit)
        return with_unit(label, length_unit) if _LENGTH.fullmatch(label) else label

    panels = [replace(each, x_label=labelled(each.x_label), y_label=labelled(each.y_label)) for each in chart.panels]
    return replace(chart, panels=panels)
