"""From a file in feet to tonnes, in the window."""

import numpy as np
import pandas as pd
import pytest
from PySide6.QtWidgets import QLabel

from tests.support.patterns import drilled, lattice


def shown(user):
    return "\n".join(label.text() for label in user.window.findChildren(QLabel) if label.isVisible())


def test_a_slope_in_feet_from_the_file_to_a_block_model(user, tmp_path):
    collars = lattice(100, 100, 6, 6)
    xyz, holes = drilled(collars, 500 + 0.3 * collars[:, 0], 440 + 0.3 * collars[:, 0], 10)
    grades = np.exp(np.sin(xyz[:, 1] / 150) + np.random.default_rng(0).normal(0, 0.3, len(xyz)))
    pd.DataFrame(xyz, columns=list("xyz")).assign(hole=holes, Au_gpt=grades).to_csv(tmp_path / "holes.csv", index=False)
    user.run("import_points", path=tmp_path / "holes.csv", length_unit="Feet", name="holes")

    user.menu("grid")
    user.fill(corner=[0, 0, 440], cell_size=[50, 50, 10], shape=[10, 10, 21])
    assert "Cell size (ft)" in shown(user) and "above the holes" in shown(user)
    user.fill(within=True)
    assert "above the holes" not in shown(user) and "part filled" in shown(user)
    user.run(name="cells")
    user.run("kriging", name="kriged")
    user.run("mining_blocks", block_size=[100, 100, 20], density=3, name="blocks")

    user.menu("grade_tonnage")
    assert "Cut-offs (g/t)" in shown(user)
    tonnes = user.run(cutoffs=[0, 0.5, 1, 2]).findings.tables["Grade–tonnage"]["Tonnes"]
    assert tonnes[0] == pytest.approx(500 * 500 * 60 * 0.3048**3 * 3, rel=1e-4)
    assert "1.27 Mt" in shown(user)

    user.menu("export")
    user.fill(source="kriged", path=tmp_path / "model.csv", parent_size=[100, 100, 20])
    user.run()
    table = pd.read_csv(tmp_path / "model.csv")
    assert table[["dx", "dy", "dz", "filled"]].prod(axis=1).sum() == pytest.approx(500 * 500 * 60, rel=1e-4)

    user.run("surface_from_holes", name="ground")
    assert user.coloured_share() > 0.01
    user.run("set_units", source="holes", length_unit="Metres", convert=True, name="metric")
    np.testing.assert_allclose(user.project.load("metric").xyz, xyz * 0.3048)
