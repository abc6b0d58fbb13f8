"""Export: 10 realizations of 250,000 cells on a rotated grid at UTM coordinates"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geosim_core.io.export import sheet_of, write_sheet
from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import Grid
from tests.benchmarks.measure import Figure, cpu_seconds


def run():
    grid = Grid((500_000.0, 7_500_000.0, 0.0), (5, 5, 2.5), (100, 100, 25), azimuth=30)
    grades = np.random.default_rng(1).lognormal(size=(10, grid.cell_count)).astype(np.float32)
    sheet = sheet_of(Ensemble(grid, "cu", 10, realizations=dict(enumerate(grades))), "cu")
    frame = pd.DataFrame(grid.centres().round(6), columns=list("xyz"))
    frame[[column.name for column in sheet.columns]] = grades.T
    with tempfile.TemporaryDirectory() as folder:
        ours = cpu_seconds(partial(write_sheet, sheet, Path(folder, "ours.csv")), repeats=2)
        theirs = cpu_seconds(partial(frame.to_csv, Path(folder, "pandas.csv"), index=False))
        pd.testing.assert_frame_equal(pd.read_csv(Path(folder, "ours.csv")), pd.read_csv(Path(folder, "pandas.csv")))
        measured = f"{ours:.2f} s against {theirs:.2f} s: {theirs / ours:.1f}× as fast"
        yield Figure("CSV, against `pandas.to_csv` of the same numbers", measured, "at least 3×", theirs >= 3 * ours)
        for name in ("dm", "omf", "gslib", "vti", "parquet"):
            seconds = cpu_seconds(partial(write_sheet, sheet, Path(folder, f"ours.{name}")))
            yield Figure(f"The same as `.{name}`", f"{seconds:.2f} s")
