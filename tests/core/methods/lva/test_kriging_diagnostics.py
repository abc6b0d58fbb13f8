"""Classical and LVA kriging against the textbook's system, written out with its search."""

import numpy as np
import pytest

from geosim_core.engine.kriging import DIAGNOSTICS
from geosim_core.engine.neighbourhood import Search
from geosim_core.methods.classical import krige
from geosim_core.methods.lva import LvaSearch, lva_krige
from geosim_core.methods.lva.variogram import isotropic_model
from geosim_core.model.grid import Grid
from geosim_core.model.orientation import Ellipsoid
from geosim_core.model.samples import Samples
from geosim_core.model.variogram import Structure, VariogramModel
from tests.support.fields import drillholes, gaussian_values
from tests.support.lva import field_of, folds, sampled

GRID = Grid((512_000.0, 7_500_000.25, 300.0), (8, 10, 4), (7, 6, 4), 25)
ANGLES, RATIOS = (35, -20, 15), np.array([1, 0.5, 0.3])
MATRIX = Ellipsoid(tuple(RATIOS), ANGLES).matrix
MODEL = VariogramModel(0.2, (Structure("exponential", 1.8, tuple(60 * RATIOS), ANGLES),))
MOST = 12


def holes():
    rng = np.random.default_rng(0)
    xyz, numbers = drillholes(rng, 9, 30, GRID.extent)
    return Samples(GRID.to_world(xyz).round(3), rng.normal(size=len(xyz)), holes=numbers)


def textbook(samples, target, mean=None, points=(1, 1, 1), per_octant=MOST, per_hole=MOST, radii=(np.inf,), least=1):
    def covariance(one, other):
        return 1.8 * np.exp(-3 * np.linalg.norm((one[:, None] - other) @ MATRIX.T, axis=-1) / 60)

    turned = (samples.xyz - target) @ MATRIX.T
    distances, octants = np.linalg.norm(turned, axis=1), (turned >= 0) @ [1, 2, 4]
    for number, radius in enumerate(radii, 1):  # noqa: B007
        near = []
        for row in np.argsort(distances):
            room = (
                sum(octants[near] == octants[row]) < per_octant
                and sum(samples.holes[near] == samples.holes[row]) < per_hole
            )
            if room and distances[row] <= radius and len(near) < MOST:
                near.append(row)
        if len(near) >= least:
            break
    else:
        return [np.nan] * 8
    xyz, count = samples.xyz[near], len(near)
    block = target + ((np.array(list(np.ndindex(points))) + 0.5) / points - 0.5) @ GRID.steps
    among, towards = covariance(xyz, xyz) + 0.2 * np.eye(count), covariance(xyz, block).mean(axis=1)
    own = covariance(block, block).mean() + 0.2 * (len(block) == 1)
    if mean is None:
        system = np.block([[among, np.ones((count, 1))], [np.ones(count), 0]])
        weights = np.linalg.solve(system, np.append(towards, 1))[:-1]
    else:
        weights = np.linalg.solve(among, towards)
    variance = own - 2 * weights @ towards + weights @ among @ weights
    estimate = (mean or 0) + weights @ (samples.values[near] - (mean or 0))
    slope, nearest = weights @ towards / (weights @ among @ weights), np.linalg.norm(xyz - target, axis=1).min()
    return estimate, variance, slope, 1 - variance / own, count, len(set(samples.holes[near])), nearest, number


@pytest.mark.parametrize("engine", ["classical", "path", "embedding", "turned"])
@pytest.mark.parametrize(
    "case",
    [
        {},
        {"mean": 0.3, "points": (2, 3, 1)},
        {"points": (3, 3, 2), "per_hole": 2},
        {"per_octant": 1},
        {"per_octant": 2, "per_hole": 4, "radii": (15.0, 22.5, 30.0), "least": 6, "points": (2, 2, 2)},
    ],
    ids=str,
)
def test_every_figure_agrees_with_its_closed_form(engine, case):
    samples, radii = holes(), case.get("radii", ())
    limits = {key: case[key] for key in ("least", "per_octant", "per_hole") if key in case}
    common = {"mean": case.get("mean"), "discretisation": case.get("points", (1, 1, 1)), "diagnostics": True}
    if engine == "classical":
        search = Search(Ellipsoid(tuple(RATIOS * (1 if radii else 1e6)), ANGLES), MOST, **limits)
        kriged = krige(samples, GRID, MODEL, search, passes=radii, **common)
    else:
        field = field_of(Grid(GRID.corner, tuple(GRID.extent), (1, 1, 1), 25), *ANGLES, *RATIOS[1:])
        search = LvaSearch(engine, MOST, max(radii, default=np.inf), passes=radii, **limits)
        kriged = lva_krige(samples, GRID, field, isotropic_model("exponential", 60.0, 0.1, 2.0), search, **common)
    expected = np.array([textbook(samples, target, **case) for target in GRID.centres()])
    found = np.column_stack([kriged.estimate, kriged.variance, *map(kriged.diagnostics.get, DIAGNOSTICS)])
    np.testing.assert_allclose(found, expected, atol=2e-5)
    if radii:
        assert {1, 2, 3} <= set(expected[:, -1]) and np.isnan(expected).any()


def test_the_slope_is_that_of_true_grades_on_their_estimates():
    rng, grid = np.random.default_rng(1), Grid((0, 0, 0), (1, 1, 1), (1, 1, 1))
    xyz = np.vstack([rng.uniform(5, 25, (4, 3)) * [1, 1, 0.2], grid.centres()])
    fields = gaussian_values(MODEL, xyz, rng, 200_000)
    kriged = [krige(Samples(xyz[:4], unit), grid, MODEL, diagnostics=True) for unit in np.eye(4)]
    estimates = np.array([each.estimate[0] for each in kriged]) @ fields[:4]
    assert kriged[0].diagnostics["slope"][0] == pytest.approx(np.polyfit(estimates, fields[4], 1)[0], abs=0.01)


@pytest.mark.parametrize("engine", ["path", "embedding", "turned"])
def test_a_block_in_folds_is_the_mean_of_its_points_and_is_known_better(engine):
    fine, coarse = Grid((0, 0, 0), (1, 1, 1), (48, 48, 1)), Grid((0, 0, 0), (2, 2, 1), (24, 24, 1))
    field, truth = folds(fine, amplitude=4, wavelength=40)
    samples, model = sampled(fine, truth, 150), isotropic_model("exponential", 60.0, 0.0)
    points = lva_krige(samples, fine, field, model, LvaSearch(engine))
    blocks = lva_krige(samples, coarse, field, model, LvaSearch(engine), discretisation=(2, 2, 1))
    means, variances = (
        each.reshape(24, 2, 24, 2).mean(axis=(1, 3)).ravel() for each in (points.estimate, points.variance)
    )
    assert np.std(blocks.estimate - means) < 0.12 * means.std()
    assert 0 < blocks.variance.mean() < 0.8 * variances.mean()
