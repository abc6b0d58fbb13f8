"""Moving-average simulation"""

import time

import numpy as np

from geosim_core.engine.driver import draw_realizations
from geosim_core.methods.moving_average import FitOptions, fit_kernel, lattice_of, measure_target, prepare_simulator
from geosim_core.methods.moving_average.bands import make_bands
from geosim_core.model.grid import Grid
from geosim_core.model.monitor import Monitor
from geosim_core.stats.lags import Lags
from geosim_core.stats.normal_scores import normal_scores
from tests.benchmarks.measure import Figure, cpu_seconds
from tests.support.kernels import copper_points, literal_variogram, offsets_by_lag


def run():
    import gstools

    points, grid, lags = copper_points(), Grid((-440, -340, -570), (10, 10, 10), (128, 128, 128)), Lags(20.0, 10)
    transform, lattice = normal_scores(points.variables["Cu"].values, xyz=points.xyz), lattice_of(grid)
    target, options = measure_target(points.xyz, transform.scores, lattice, lags=lags), FitOptions(radius=140.0)
    fit = fit_kernel(target, lattice, options)
    ours = cpu_seconds(lambda: fit_kernel(target, lattice, options), 3)
    kernel, rng = make_bands(fit.radii, fit.edges, lattice).kernel(fit.weights[0]), np.random.default_rng(0)
    # The paper's own domain, and its narrow lag tolerance, which leaves the literal loop far fewer pairs to visit.
    noise, classes = rng.normal(size=np.add(kernel.shape, 20)), offsets_by_lag(10.0, Lags(20.0, 10, 0.2), 20)
    literal = cpu_seconds(lambda: literal_variogram(kernel, noise, classes), 5) * options.steps * options.chains
    yield Figure(
        "Copper fit, 30 chains of 6,000 steps, against the paper's loop (FFT convolution and variogram on 21³ cells; "
        "from single steps)",
        f"{ours:.2f} s against ≈ {literal:,.0f} s: {literal / ours:,.0f}×",
        "1,000×",
        literal >= 1000 * ours,
    )

    free, held = prepare_simulator(fit, grid, transform), prepare_simulator(fit, grid, transform, points.xyz)
    unconditional, conditional = (cpu_seconds(lambda each=each: each.draw(0, rng), 4) for each in (free, held))
    field, axis = gstools.SRF(gstools.Spherical(dim=3, len_scale=200), seed=1), np.arange(128) * 10.0
    thin, thick = (cpu_seconds(lambda n=n: field.structured((axis, axis, axis[:n]))) for n in (1, 7))
    peer = thin + (thick - thin) * 127 / 6
    yield Figure(
        "Unconditional 128³ realization, against gstools' SRF (from 7 layers)",
        f"{unconditional:.3f} s against ≈ {peer:.0f} s: {peer / unconditional:.0f}×",
        "200×",
        peer >= 200 * unconditional,
    )
    yield Figure(
        f"Conditional on {len(held.sample_rows):,} samples, against unconditional",
        f"{conditional:.3f} s: {conditional / unconditional:.1f}×",
        "at most 3×",
        conditional <= 3 * unconditional,
    )

    def wall_seconds(workers):
        start = time.perf_counter()
        draw_realizations(held, range(16), 1, lambda index, values: None, Monitor(workers=workers))
        return time.perf_counter() - start

    one, two = (min(wall_seconds(workers) for _ in range(2)) for workers in (1, 2))
    yield Figure("Two workers, 16 conditional realizations (wall time)", f"{one / two:.2f}×", "1.7×", one >= 1.7 * two)
