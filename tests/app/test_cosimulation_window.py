import numpy as np

from tests.support.compositions import OXIDES, put_iron_ore


def test_simulate_oxides_together_and_look_at_each(user):
    put_iron_ore(user.project)
    user.bench.workspace.look_for_changes()
    user.run("cosimulation", name="oxides", variables=OXIDES, total=100, realizations=2)
    assert user.project.load("oxides").names == OXIDES
    user.select("oxides")
    user.tab("3D")
    iron = user.picture()
    user.display(variable="SiO2")
    assert user.coloured_share() > 0.02
    assert (np.abs(user.picture().astype(int) - iron).sum(axis=2) > 30).mean() > 0.02
    tables = user.run("grade_tonnage", source="oxides", variable="SiO2").findings.tables
    assert any("Al2O3" in column for column in tables["Grade–tonnage"])
