from dataclasses import replace

import numpy as np
import pytest

from geosim_core.model.ensemble import Ensemble
from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel
from geosim_core.model.samples import assign_to_cells
from geosim_core.model.variable import Classes, Variable
from tests.support.steps import put, run, said
from tests.support.toy import GRID, put_inputs, stacked

WEST = GRID.centres()[:, 0] < 500_050


@pytest.fixture
def inputs(project, toy):
    return put_inputs(project) | {"domain": "Zone"}


@pytest.mark.parametrize("method", ["sgs", "moving_average"])
def test_grades_do_not_cross_a_fixed_boundary_and_samples_are_honoured(project, inputs, method):
    ensemble, _ = run(project, method, **inputs, realizations=2)
    values = stacked(project, method)
    assert values[:, WEST].min() > 10 and values[:, ~WEST].max() < 3
    set_by = assign_to_cells(ensemble.samples.xyz, GRID)
    np.testing.assert_allclose(values[0, set_by.cells], ensemble.samples.values[set_by.samples], rtol=1e-6)


def test_a_barren_domain_does_not_stop_a_method_that_needs_variation(project, inputs):
    holes = project.load("holes")
    grade = holes.variables["Cu"].values
    put(project, "barren", holes.with_variables({"Cu": Variable(np.where(grade > 10, grade, 0))}))
    ensemble, findings = run(project, "moving_average", **inputs | {"samples": "barren"}, realizations=1)
    assert (ensemble.realizations[0][~WEST] == 0).all() and ensemble.realizations[0][WEST].min() > 10
    assert "one value, so every cell takes it. [East]" in said(findings)


def test_kriging_keeps_to_its_domains(project, inputs):
    estimate = run(project, "kriging", **inputs)[0].variables["estimate"].values
    assert estimate[WEST].min() > 10 and estimate[~WEST].max() < 3


def test_each_realization_fills_its_own_rock_types_matched_by_name(project, inputs):
    maps = {index: np.random.default_rng(index).integers(0, 2, GRID.cell_count).astype(np.int8) for index in range(2)}
    put(project, "rocks", Ensemble(GRID, "Zone", 2, Classes.named(["East", "West"]), realizations=maps))
    _, findings = run(project, "toy", **inputs, domain_model="rocks", realizations=3)
    for values, codes in zip(stacked(project, "toy"), [maps[0], maps[1], maps[0]], strict=True):
        np.testing.assert_array_equal(values > 10, codes == 1)
    assert "only 2 realizations of the domains" in said(findings)
    with pytest.raises(InputError, match="fixed domains"):
        run(project, "kriging", **inputs, domain_model="rocks")


def test_a_thin_domain_is_pooled_with_its_likeliest_and_an_unsampled_one_stays_empty(project, inputs):
    holes, zones = project.load("holes"), Classes.named(["West", "East", "Vein", "Air"])
    codes = holes.variables["Zone"].values.copy()
    codes[np.flatnonzero(codes == 0)[:5]] = 2
    put(project, "thin", holes.with_variables({"Zone": Variable(codes, zones)}))
    cells = np.r_[2, 3, -1, ~WEST[3:]].astype(np.int8)
    put(project, "zones", BlockModel(GRID, {"Flag": Variable(cells, zones)}))
    ensemble, findings = run(project, "toy", **inputs | {"samples": "thin"}, domain_model="zones")
    assert ensemble.realizations[0][0] > 10
    assert np.flatnonzero(np.isnan(ensemble.realizations[0])).tolist() == [1, 2]
    for words in (
        "'Vein' has 5 samples",
        "together with 'West'",
        "'Air' has no samples",
        "1 cell belongs to no domain",
    ):
        assert words in said(findings)


def test_domains_that_cannot_be_matched_are_refused(project, inputs):
    other = Variable(np.zeros(GRID.cell_count, np.int8), Classes.named(["Oxide"]))
    put(project, "other names", BlockModel(GRID, {"Zone": other}))
    put(project, "other cells", BlockModel(replace(GRID, azimuth=10), {"Zone": other}))
    put(project, "bare", BlockModel(GRID))
    for model, message in [("other names", "no name in common"), ("other cells", "same cells"), ("bare", "no domains")]:
        with pytest.raises(InputError, match=message):
            run(project, "toy", **inputs, domain_model=model)
