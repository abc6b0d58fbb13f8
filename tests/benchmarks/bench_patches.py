"""Patches of a training image: a million cells, whatever the image's size"""

import logging
import time
from dataclasses import replace

import numpy as np

from geosim_core.engine.driver import simulate
from geosim_core.methods.high_order import HighOrderSettings, prepare_high_order
from geosim_core.methods.patches.classes import ClassImage, PatchClasses
from geosim_core.methods.patches.placing import place_image
from geosim_core.model.monitor import LOG_ONLY
from geosim_core.model.variable import Classes, Variable
from tests.benchmarks.measure import Figure, cpu_seconds
from tests.support.high_order import drilled, grid_of, scattered, stanford


def mirrored(volume, shape):
    return np.pad(volume, [(0, max(size - own, 0)) for size, own in zip(shape, volume.shape, strict=True)], "reflect")[
        tuple(map(slice, shape))
    ]


def seconds(shape, image):
    """To prepare, and then for one realization. One cell in 60 is sampled."""
    truth = mirrored(stanford()[:10] if shape[0] > 1 else stanford()[6:7], shape)
    samples = drilled(truth, truth[0].size // 60) if shape[0] > 1 else scattered(truth, truth.size // 60)
    start = time.process_time()
    simulator = prepare_high_order(samples, grid_of(truth), image, HighOrderSettings(mode="patches")).simulator
    return time.process_time() - start, cpu_seconds(lambda: simulate(simulator, 1))


def rock_seconds():
    """For one realization of two classes."""
    truth, image = (
        mirrored(stanford()[:10] > 0.23, shape).astype(np.int8) for shape in ((20, 224, 224), (10, 130, 100))
    )
    samples, grid = replace(drilled(truth, truth[0].size // 60), classes=Classes.named("ab")), grid_of(truth)
    shown = ClassImage.of(grid_of(image), Variable(image.ravel(), samples.classes), samples, grid, LOG_ONLY)
    placing = place_image(shown.pattern, samples, shown.codes_of(samples), grid, None, True, LOG_ONLY)
    simulator = PatchClasses(samples, shown, placing)
    return cpu_seconds(lambda: simulate(simulator, 1))


def run():
    logging.disable(logging.WARNING)
    layer, unit = stanford()[4:5], stanford()[:10]
    seconds((4, 30, 30), unit)
    cases = {
        "1000 × 1000 cells from 13,000": ((1, 1000, 1000), layer),
        "224 × 224 × 20 cells from 130,000": ((20, 224, 224), unit),
        "224 × 224 × 20 cells from 4 million": ((20, 224, 224), mirrored(unit, (40, 316, 316))),
    }
    taken = {label: seconds(*case) for label, case in cases.items()}
    for label, (preparing, each) in taken.items():
        yield Figure(label, f"{each:.0f} s a realization, after {preparing:.1f} s", "60 s", each < 60)
    ratio = taken["224 × 224 × 20 cells from 130,000"][1] / seconds((20, 71, 71), unit)[1]
    yield Figure("Ten times the cells, up to a million", f"{ratio:.1f}×", "13×", ratio <= 13)
    each = rock_seconds()
    yield Figure("224 × 224 × 20 cells of two rock types, from 130,000", f"{each:.0f} s", "60 s", each < 60)
