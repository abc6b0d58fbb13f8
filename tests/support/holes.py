"""A fence of drillholes through a small grid."""

import numpy as np

from geosim_core.model.drillholes import Drillholes, Intervals
from geosim_core.model.grid import Grid
from geosim_core.model.traces import Traces
from geosim_core.model.variable import Variable
from geosim_core.reporting.section import Section

GRID = Grid((512_000.25, 7_500_000.25, 900), (20, 20, 10), (10, 10, 6))
LINE = Section(tuple(GRID.to_world([103, 104, 60])), 60)


def fence(grade=300.5):
    """Four holes on `LINE` that lean along it, and one well off it."""
    collars = LINE.to_world([[-70, 0, 0], [-30, 0, 0], [10, 0, 0], [50, 0, 0], [0, 0, 70]])
    traces = Traces(collars, np.arange(5), np.zeros(5), np.full(5, 60.0), np.full(5, -70.0))
    tops = np.tile([0.0, 25.0], 5)
    intervals = Intervals(np.repeat(np.arange(5), 2), tops, tops + 25)
    names = [f"DH{number}" for number in range(5)]
    return Drillholes(names, np.full(5, 50.0), traces, intervals, {"Cu": Variable(np.full(10, grade), unit="ppm")})
