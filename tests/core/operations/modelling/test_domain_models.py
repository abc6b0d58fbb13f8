import numpy as np
import pytest

from geosim_core.model.errors import InputError
from geosim_core.model.grid import BlockModel, Grid
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Classes, Variable
from tests.support.bench import waves
from tests.support.steps import put, run, said

GRID = Grid((0, 0, 0), (2, 2, 1), (60, 40, 1))
GRADE = {"samples": "s", "variable": "v"}
BY_DOMAIN = GRADE | {"grid": "g", "domain": "side"}


@pytest.fixture
def sides(project):
    """Grades run north in the west, and east in the east."""
    rng, xyz = np.random.default_rng(0), GRID.centres()
    side = Variable((xyz[:, 0] > 60).astype(np.int8), Classes.named(["west", "east"]))
    values = np.where(side.values, 5 + 3 * waves(rng, (60, 8, 1e9))(xyz), waves(rng, (8, 60, 1e9))(xyz))
    cells = rng.choice(len(xyz), 700, replace=False)
    variables = {"v": Variable(values[cells]), "w": Variable(-values[cells]), "side": side.take(cells)}
    put(project, "s", PointSet(xyz[cells], variables))
    put(project, "g", BlockModel(GRID, {"side": side, "v": Variable(values)}))
    return project


def azimuths(findings):
    return [
        round(findings.tables[f"{side}: Variogram model"]["Azimuth"].iloc[-1] / 15) * 15 % 180
        for side in ("west", "east")
    ]


@pytest.mark.parametrize("source", ["s", "g"])
def test_each_domain_gets_its_own_model(sides, source):
    stored, findings = run(sides, "variogram_model", "m", samples=source, variable="v", domain="side")
    assert stored.domains == ("west", "east") and set(findings.tables["Variogram model"]["Domain"]) == {"west", "east"}
    assert stored.models_in("east")[""].sill > 4 * stored.models_in("west")[""].sill
    findings = run(sides, "kriging", **BY_DOMAIN, variogram="m")[1]
    assert azimuths(findings) == [0, 90] and "fitted" not in said(findings)
    with pytest.raises(InputError, match="Model by domain"):
        run(sides, "kriging", "whole", **GRADE, grid="g", variogram="m")


@pytest.mark.parametrize(("op", "keys"), [("kriging", {}), ("sgs", {"realizations": 1})])
def test_a_model_chosen_for_one_domain_leaves_the_other_fitted(sides, op, keys):
    structures = [{"sill": 1, "ranges": [40, 10, 10], "angles": [45, 0, 0]}]
    run(sides, "variogram_model", "m", **GRADE, domain="side", domain_name="east", structures=structures)
    findings = run(sides, op, **BY_DOMAIN, domain_variograms=["m"], **keys)[1]
    assert azimuths(findings) == [0, 45] and "No variogram given is of this domain" in said(findings)


def test_variograms_of_a_domain_are_those_of_a_filtered_copy(sides):
    points = sides.load(sides.entry("s"))
    put(sides, "copy", points.take(points.variables["side"].values == 1))
    (copied,) = run(sides, "variogram", "a", samples="copy", variable="v", cross_with="w")[1].tables.values()
    every = run(sides, "variogram", "b", **GRADE, cross_with="w", domain="side")[1].tables
    assert len(every) == 2 and list(every.values())[1].equals(copied)
    with pytest.raises(InputError, match="north"):
        run(sides, "variogram", "c", **GRADE, domain="side", domain_name="north")
