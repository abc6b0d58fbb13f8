"""The form's forecast beside what was measured, on one thread."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import cycle
from statistics import median
from unittest.mock import patch

from geosim_core.demo.deposit import GRADE, ROCK
from geosim_core.model.machine import measure_slowness
from geosim_core.model.memory import format_bytes
from geosim_core.project.project import Project
from geosim_core.workflow.runner import forecast
from geosim_core.workflow.step import Step
from tests.benchmarks.measure import Figure
from tests.benchmarks.mine import GRADES, objects
from tests.benchmarks.watching import watch
from tests.support.steps import put
from tests.support.steps import run as run_operation

FACTOR = 1.5
UNSEEN = ("lens", "seams", "fold", "vein")
FEW, MANY, BY_DOMAIN, ALONG = (40, 50), (500, 100), {"domain": ROCK}, {"field": "field"}
ONE, IMAGE = {"realizations": 1}, {"training_image": "truth"}
# The operation and a remark; the cells; the demo's holes and the samples in each; the settings.
CASES = {
    "nearest_neighbour": ("1 million", MANY, {}),
    "inverse_distance": ("1 million", FEW, {}),
    "inverse_distance, by domain": ("1 million", MANY, BY_DOMAIN),
    "kriging": ("1 million", FEW, {}),
    "kriging, by domain": ("1 million", MANY, BY_DOMAIN),
    "kriging, of blocks by octants": ("200,000", MANY, {"support": "block", "search": {"per_octant": 4}}),
    "sgs": ("1 million", FEW, {}),
    "sgs, by domain": ("1 million", MANY, BY_DOMAIN),
    "sgs, on paths of their own": ("200,000", FEW, {"shared_path": False, "realizations": 3}),
    "sgs, in simulated rock types": ("200,000", FEW, BY_DOMAIN | {"domain_model": "rocks"}),
    "sgs, flattened": ("200,000", FEW, {"flatten_to": "horizon"}),
    "sis": ("200,000", MANY, {"variable": ROCK}),
    "sis, on more cells": ("1 million", FEW, {"variable": ROCK}),
    "moving_average": ("1 million", FEW, {"realizations": 8}),
    "moving_average, by domain": ("1 million", MANY, BY_DOMAIN | {"realizations": 3}),
    "cosimulation": ("1 million", FEW, {"realizations": 3}),
    "cosimulation, by domain and SGS": ("200,000", FEW, BY_DOMAIN | {"method": "sgs"}),
    "lva_kriging": ("200,000", FEW, ALONG),
    "lva_kriging, by domain": ("200,000", MANY, ALONG | BY_DOMAIN),
    "lva_sgs": ("200,000", MANY, ALONG),
    "lva_sgs, by domain": ("200,000", FEW, ALONG | BY_DOMAIN),
    "high_order": ("200,000", FEW, ONE),
    "high_order, kernel": ("200,000", FEW, ONE | IMAGE | {"mode": "kernel"}),
    "high_order, patches": ("200,000", FEW, ONE | IMAGE | {"mode": "patches"}),
    "high_order, with an image, by domain": ("200,000", FEW, ONE | IMAGE | BY_DOMAIN),
    "high_order_categorical": ("1 million", MANY, {"variable": ROCK, "realizations": 5}),
    "high_order_categorical, along a field": ("200,000", FEW, ALONG | {"variable": ROCK, "realizations": 3}),
    "high_order_categorical, with an image": ("200,000", FEW, ONE | IMAGE | {"variable": ROCK}),
    "sis, along a field": ("200,000", FEW, ALONG | {"variable": ROCK}),
    "compare": ("200,000", FEW, {"methods": ["kriging", "sgs", "moving_average"], "folds": 2, "realizations": 4}),
}


def set_up(project, op, size, drilling, settings, deposit):
    for name, item in objects(deposit, size, drilling).items():
        put(project, name, item)
    inputs = {"samples": "holes", "grid": "blocks"}
    if "field" in settings:
        run_operation(project, "lva_field_from_surface", "field", surface="horizon", grid="blocks")
    if "domain_model" in settings:
        run_operation(project, "sis", "rocks", variable=ROCK, **inputs)
    variable = {"variables": GRADES} if op == "cosimulation" else {"variable": GRADE}
    return Step(op, "result", inputs | variable | settings)


def measured(*case):
    """The forecast, and the run."""
    with tempfile.TemporaryDirectory() as folder, Project(folder, create=True) as project:
        step = set_up(project, *case)
        with patch("geosim_core.model.machine._in_minute", lambda minute: 1.0):
            cost = forecast(project, step)
        before, seen = trials(), watch(project, step)
        return replace(cost, seconds=cost.seconds * median(before + trials())), seen


def trials():
    """A shared machine's speed changes from moment to moment."""
    return [time.sleep(0.1) or measure_slowness() for _ in range(8)]


def _warmed(op, size, drilling, settings, deposit="demo"):
    measured(op, "warm-up", (30, 25), settings | {key: 2 for key in settings if key == "realizations"}, "demo")
    return measured(op, size, drilling, settings, deposit)


def warmed_and_measured(case, *details):
    """In a new process, where no memory is left over from another case."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_warmed, case.split(",")[0], *details).result()


def near(cost, seen):
    return all(1 / FACTOR <= ratio <= FACTOR for ratio in (cost.seconds / seen.seconds, cost.memory / seen.memory))


def beside(cost, seen):
    seconds = f"{seen.seconds:.1f} s, forecast {cost.seconds / seen.seconds:.2f}×"
    return f"{seconds}; {format_bytes(seen.memory)}, forecast {cost.memory / seen.memory:.2f}×"


def run():
    """The costs were fitted on the demo, the laterite and the porphyry, so the cases go round the other deposits."""
    for deposit, (case, (size, drilling, settings)) in zip(cycle(UNSEEN), CASES.items(), strict=False):
        cost, seen = warmed_and_measured(case, size, drilling, settings, deposit)
        yield Figure(f"{case}: {deposit}, {size} cells", beside(cost, seen), f"within {FACTOR}×", near(cost, seen))
