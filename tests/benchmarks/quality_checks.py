"""How often the checks warn about a sound ensemble: `python -m tests.benchmarks.quality_checks`."""

from collections import Counter

import numpy as np

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.grid import Grid
from geosim_core.model.samples import Samples
from geosim_core.qa.checks import check_ensemble
from tests.support.kernels import wave_field

GRID, DEPOSITS = Grid((0, 0, 0), (10, 10, 5), (36, 36, 20)), 30

warnings = Counter()
for deposit in range(DEPOSITS):
    truth, *others = (
        np.exp(0.5 * wave_field(GRID.centres(), (35, 25, 10), (30, 0, 0), 10 * deposit + seed)).astype(np.float32)
        for seed in range(7)
    )
    cells = (
        np.random.default_rng(deposit).choice(36 * 36, 80, replace=False)[:, None] + 36 * 36 * np.arange(20)
    ).ravel()
    samples = Samples(GRID.centres(cells), truth[cells].astype(float))
    checks = check_ensemble(Ensemble(GRID, "grade", 6, None, samples, False, dict(enumerate(others))))
    warnings.update({each.name: int(each.result == "warning") for check in checks for each in check.verdicts})
print(f"Warnings in {DEPOSITS} deposits of 80 holes, each against other fields of the same law:", dict(warnings))
