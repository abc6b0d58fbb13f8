"""Kriging's diagnostics and limits, classes and the resource table, on the demo's samples and about 75,000 cells."""

import tempfile
from functools import partial

from geosim_core import api
from tests.benchmarks.measure import Figure, cpu_seconds

INPUTS = {"samples": "holes", "variable": "Cu %"}
LIMITS = {"per_octant": 4, "per_hole": 6}


def cases():
    kriging, lva = {"variogram": "model", **INPUTS}, {"field": "field", "range": 200, "nugget": 0.1, **INPUTS}
    yield "Kriging", "kriging", kriging
    yield "Kriging with diagnostics", "kriging", kriging | {"diagnostics": True}
    yield "Inverse distance", "inverse_distance", INPUTS
    for engine in ("path", "embedding", "turned"):
        yield f"LVA kriging, {engine}", "lva_kriging", lva | {"engine": engine}
        yield (
            f"LVA kriging, {engine}, of blocks with both limits",
            "lva_kriging",
            lva | LIMITS | {"engine": engine, "support": "block"},
        )


def run():
    with tempfile.TemporaryDirectory() as folder, api.open_project(folder) as project:
        step = partial(api.run, project, monitor=api.Monitor().quiet())
        step("demo_data", "holes")
        step("demo_data", "horizon", part="surface")
        step("grid", "few", around="holes", cell_size=[60, 60, 30])
        step("grid", "cells", around="holes", cell_size=[10, 10, 5])
        step("variogram_model", "model", **INPUTS)
        step("lva_field_from_surface", "field", surface="horizon", grid="cells")
        for title, op, keys in cases():
            step(op, "warm", grid="few", **keys)
            yield Figure(title, f"{cpu_seconds(partial(step, op, title, grid='cells', **keys)):.1f} s")
        step("moving_average", "copper", grid="cells", realizations=20, **INPUTS)
        for title, op, keys in (
            ("Classes from 20 realizations", "classify", {"inferred_spacing": 120, "production": 15e6}),
            ("Their resource table", "resource_table", {"classes": "classify"}),
        ):
            yield Figure(title, f"{cpu_seconds(partial(step, op, op, source='copper', **keys)):.1f} s")
