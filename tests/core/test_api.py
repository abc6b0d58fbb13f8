import numpy as np
import pandas as pd
import pytest

from geosim_core import api

XYZ = np.array([[0.0, 0, 0], [10, 0, 0], [0, 10, 5]])
ROCKS = api.Classes.named(["ore", "waste"])


def blocks(mask):
    return api.BlockModel(api.Grid((0, 0, 0), (1, 1, 1), (3, 1, 1), mask=np.array(mask)))


@pytest.mark.parametrize("xyz", [XYZ.tolist(), XYZ.astype(int), pd.DataFrame(XYZ, columns=list("xyz"))])
def test_lists_and_pandas_columns_come_back_as_arrays(project, xyz):
    variables = {"Cu": api.Variable(pd.Series([1, None, 3])), "Rock": api.Variable([1, -1, 0], ROCKS)}
    api.put(project, "holes", api.PointSet(xyz, variables))
    points = project.load("holes")
    np.testing.assert_array_equal(points.xyz, XYZ, strict=True)
    np.testing.assert_array_equal(points.variables["Cu"].values, np.array([1, np.nan, 3]), strict=True)
    np.testing.assert_array_equal(points.variables["Rock"].values, np.int8([1, -1, 0]), strict=True)


def test_a_mask_of_ones_and_zeros_selects_cells_rather_than_indexing_them(project):
    api.put(project, "blocks", blocks([1, 0, 1]))
    assert np.array([7, 8, 9])[project.load("blocks").grid.active].tolist() == [7, 9]


@pytest.mark.parametrize(
    ("item", "message"),
    [
        (api.PointSet(XYZ[:, :2], {}), "planar=True"),
        (api.PointSet(XYZ * [1, 1, np.nan], {}), "missing or infinite"),
        (api.PointSet(XYZ, {"Cu": api.Variable(np.ones(2))}), "needs 3 values"),
        (api.PointSet(XYZ, {"Rock": api.Variable(np.array(["a", "b", "a"]))}), "'Rock' must hold numbers"),
        (api.PointSet(XYZ, {"Rock": api.Variable(np.array([1, 2, 1]), ROCKS)}), "from 0 to 1"),
        (api.PointSet(XYZ, {}, hole_variable="Hole"), "no variable 'Hole'"),
        (api.PointSet(XYZ, {"Hole": api.Variable(np.ones(3))}, hole_variable="Hole"), "needs classes"),
        (blocks([0, 2, 1]), "True or 1"),
    ],
)
def test_what_cannot_be_modelled_is_refused_and_not_stored(project, item, message):
    with pytest.raises(api.InputError, match=message):
        api.put(project, "given", item)
    assert "given" not in project
