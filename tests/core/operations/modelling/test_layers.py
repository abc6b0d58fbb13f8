from dataclasses import replace

import numpy as np
import pytest

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.orientation import axes_from_angles
from geosim_core.model.surface import Surface
from geosim_core.model.variable import Classes, Variable
from geosim_core.stats.flattening import Flattening
from tests.support.bench import GRADE, points_of, sheet, waves
from tests.support.lva import field_of
from tests.support.steps import put, run, said, save_charts

GRID = Grid((0, 0, 0), (10, 10, 1), (16, 12, 36))
INPUTS = {"samples": "s", "variable": GRADE, "grid": "g"}
BETWEEN = {"flatten_to": "top", "flatten_base": "base"}


def top(xyz):
    return 28 + 6 * np.sin(xyz[:, 0] / 14)


def base(xyz):
    return top(xyz) - 14 - 6 * np.cos(xyz[:, 1] / 11)


def depth(xyz):
    return (top(xyz) - xyz[:, 2]) / (top(xyz) - base(xyz))


def grade(xyz):
    return 1.2 + np.sin(5 * depth(xyz))


CENTRES = GRID.centres()
INSIDE = np.abs(depth(CENTRES) - 0.5) < 0.5
DRILLED = np.flatnonzero(INSIDE & (GRID.indices(np.arange(GRID.cell_count))[:, :2] % 4 == 1).all(axis=1))


@pytest.fixture
def layered(project):
    xyz = CENTRES[DRILLED]
    points = points_of(xyz, grade(xyz) + np.random.default_rng(0).normal(0, 0.03, len(xyz)), DRILLED % (16 * 12))
    zones = Variable((depth(xyz) > 0.5).astype(np.int8), Classes.named(["upper", "lower"]))
    put(project, "s", replace(points, variables=points.variables | {"zone": zones}))
    put(project, "g", BlockModel(GRID.masked(INSIDE)))
    put(project, "top", sheet(top, GRID))
    put(project, "base", sheet(base, GRID))
    return project


def made(project, op, name, **keys):
    """The estimate, or the realizations."""
    if op == "kriging":
        return run(project, op, name, **INPUTS | keys)[0].variables["estimate"].values[None]
    return np.array(list(run(project, op, name, **INPUTS | keys, realizations=3)[0].realizations.values()))


def error(fields):
    return np.sqrt(np.mean((fields.mean(axis=0) - grade(CENTRES))[INSIDE] ** 2))


@pytest.mark.parametrize("steep", [False, True])
def test_surfaces_become_flat_and_heights_between_them_proportional(steep):
    turn, far = axes_from_angles(30, 0, 80) if steep else np.eye(3), np.array([5e5, 7.5e6, 300])
    walls = [sheet(height, GRID) for height in (base, top)]
    flattening = Flattening.of(*(Surface(wall.vertices @ turn + far, wall.triangles) for wall in walls))
    flat, beyond = flattening.apply(CENTRES[INSIDE] @ turn + far)
    assert not beyond.any()
    assert abs(np.corrcoef((flat - far) @ flattening.frame[2], depth(CENTRES[INSIDE]))[0, 1]) > (
        0.99 if steep else 0.999
    )
    assert flattening.thickness == pytest.approx(14, abs=1)


@pytest.mark.parametrize("op", ["kriging", "sgs", "moving_average"])
def test_each_surface_brings_the_model_nearer_the_layers(layered, op):
    plain, one, two = (made(layered, op, f"m{len(keys)}", **keys) for keys in ({}, {"flatten_to": "top"}, BETWEEN))
    assert error(two) < 0.6 * error(one) and error(one) < 0.9 * error(plain)
    assert (np.isfinite(two) == INSIDE).all()
    if op != "kriging":
        assert (two[:, DRILLED] == layered.load(layered.entry("s")).variables[GRADE].values.astype(np.float32)).all()


@pytest.mark.parametrize("op", ["sis", "high_order_categorical"])
def test_rock_types_follow_the_layers(layered, op):
    truth = (depth(CENTRES) > 0.5)[INSIDE]
    plain, flat = (made(layered, op, f"m{len(keys)}", variable="zone", **keys) for keys in ({}, BETWEEN))
    assert np.mean(flat[:, INSIDE] != truth) < 0.5 * np.mean(plain[:, INSIDE] != truth)
    assert (flat[:, ~INSIDE] == -1).all() and (flat[:, DRILLED] == (depth(CENTRES[DRILLED]) > 0.5)).all()


def test_a_variogram_can_be_made_flattened_and_a_mismatch_is_named(layered):
    plain, flat = (
        run(layered, "variogram_model", f"v{len(keys)}", samples="s", variable=GRADE, **keys)[0]
        for keys in ({}, BETWEEN)
    )
    assert flat.models[""].ellipsoid.ranges[1] > 3 * plain.models[""].ellipsoid.ranges[1]
    assert "made in flattened coordinates" in said(run(layered, "kriging", **INPUTS, variogram="v2")[1])
    assert "coordinates" not in said(run(layered, "kriging", "k", **INPUTS, variogram="v2", **BETWEEN)[1])


def test_surfaces_that_cannot_serve_are_refused_and_short_ones_counted(layered):
    roof, floor = sheet(top, GRID), sheet(base, GRID)
    both = np.vstack([roof.triangles, floor.triangles + len(roof.vertices)])
    put(layered, "solid", Surface(np.vstack([roof.vertices, floor.vertices]), both))
    put(layered, "far", replace(roof, vertices=roof.vertices + np.array([900, 0, 0])))
    put(layered, "short", replace(roof, vertices=roof.vertices + np.array([50, 0, 0])))
    put(layered, "field", field_of(GRID))
    for op, keys, message in [
        ("kriging", {"flatten_to": "solid"}, "folds back"),
        ("kriging", {"flatten_to": "far"}, "covers none"),
        ("kriging", {"flatten_to": "top", "flatten_base": "top"}, "must overlap"),
        ("lva_kriging", {"flatten_to": "top", "field": "field"}, "true coordinates"),
    ]:
        with pytest.raises(InputError, match=message):
            run(layered, op, **INPUTS, **keys)
    assert "samples lie beyond the edge" in said(run(layered, "kriging", **INPUTS, flatten_to="short")[1])


@pytest.fixture
def sloping(project):
    """Skewed grades that rise eastwards under much noise, with no sample in a wide strip."""
    grid, rng = Grid((0, 0, 0), (2, 2, 1), (50, 40, 1)), np.random.default_rng(1)
    x, y, _ = grid.centres().T
    cells = rng.choice(np.flatnonzero(y < 40), 300, replace=False)
    put(project, "s", points_of(grid.centres(cells), np.exp(x / 40 + rng.normal(0, 0.5, len(x)))[cells]))
    put(project, "g", BlockModel(grid))
    put(project, "t", BlockModel(grid, {"east": Variable(x**2)}))
    put(project, "west", BlockModel(grid, {"flat": Variable(0 * x), "east": Variable(x)}))
    return project, x, y > 70, cells


@pytest.mark.parametrize("op", ["sgs", "moving_average"])
@pytest.mark.parametrize("keys", [{"trend": "fitted"}, {"trend_model": "t"}], ids=["fitted", "given"])
def test_a_trend_carries_beyond_the_samples_within_the_grade_s_range(sloping, op, keys, tmp_path):
    project, x, remote, cells = sloping
    ensemble, findings = run(project, op, **INPUTS, **keys, realizations=4)
    fields, values = np.array(list(ensemble.realizations.values())), ensemble.samples.values.astype(np.float32)
    assert (fields[:, cells] == values).all() and values.min() <= fields.min() <= fields.max() <= values.max()
    slope, level = np.polyfit(x[remote], np.log(fields[:, remote]).mean(axis=0), 1)
    assert slope == pytest.approx(1 / 40, rel=0.25)
    assert np.std(np.log(fields[:, remote]) - slope * x[remote] - level) == pytest.approx(0.5, abs=0.08)
    assert "The trend explains" in said(findings) and save_charts(findings, tmp_path)


def test_a_trend_that_cannot_serve_is_refused(sloping):
    for keys, message in [
        ({"trend_model": "west"}, "Choose the trend"),
        ({"trend_model": "west", "trend_variable": "flat"}, "one value"),
        ({"trend_model": "t", "trend": "fitted"}, "not both"),
    ]:
        with pytest.raises(InputError, match=message):
            run(sloping[0], "sgs", **INPUTS, **keys)


def test_a_trend_is_fitted_in_the_flattened_coordinates(layered):
    ensemble, findings = run(layered, "sgs", **INPUTS, **BETWEEN, trend="fitted", realizations=2)
    assert "along z" in said(findings) and "along x" not in said(findings)
    assert error(np.array(list(ensemble.realizations.values()))) < 0.12


def test_a_variogram_can_be_cross_validated_flattened(layered):
    plain, flat = (
        run(layered, "kriging_cross_validation", f"c{len(keys)}", samples="s", variable=GRADE, **keys)[1]
        for keys in ({}, BETWEEN)
    )
    errors = [each.tables["Cross-validation"].set_index("Measure")["Value"] for each in (plain, flat)]
    assert errors[1]["Root mean squared error"] < 0.3 * errors[0]["Root mean squared error"]


def test_a_kernel_used_in_other_coordinates_than_its_own_is_named(layered):
    run(layered, "kernel_fit", "flat", **INPUTS, **BETWEEN, kernel={"chains": 2})
    assert "made in flattened" in said(run(layered, "moving_average", **INPUTS, fit="flat", realizations=1)[1])


def test_kriging_keeps_bands_that_dip_across_the_cells(project):
    grid, normal = Grid((0, 0, 0), (4, 10, 8), (12, 4, 8)), np.array([1, 0, -0.4]) / np.hypot(1, 0.4)

    def wall(xyz):
        return 10 + 0.4 * xyz[:, 1] + 3 * np.sin(xyz[:, 0] / 9)

    def bands(xyz):
        return 2 + np.sin((xyz[:, 0] - wall(xyz[:, 1:])) * normal[0] / 2.5)

    surface = sheet(wall, Grid((0, 0, 0), (1, 1, 1), (40, 64, 1)))
    xyz = np.array([(x, y, z) for y in range(2, 40, 9) for z in range(2, 64, 15) for x in np.arange(-20.0, 70)])
    put(project, "s", points_of(xyz, bands(xyz), np.arange(len(xyz)) // 90))
    put(project, "g", BlockModel(grid))
    put(project, "wall", Surface(surface.vertices[:, [2, 0, 1]], surface.triangles))
    estimate, truth = made(project, "kriging", "k", flatten_to="wall")[0], bands(grid.centres())
    assert np.polyfit(truth, estimate, 1)[0] == pytest.approx(1, abs=0.05)


def test_a_few_holes_are_given_no_trend(project):
    grid = Grid((0, 0, 0), (10, 10, 2), (10, 10, 30))
    cells = (np.array([12, 47, 81])[:, None] + 100 * np.arange(30)).ravel()
    xyz = grid.centres(cells)
    put(project, "s", points_of(xyz, np.exp(waves(np.random.default_rng(0), (60, 60, 15))(xyz)), cells % 100))
    put(project, "g", BlockModel(grid))
    findings = run(project, "sgs", **INPUTS, trend="fitted", realizations=1)[1]
    assert "too few to tell a trend" in said(findings) and "explains 0%" in said(findings)
