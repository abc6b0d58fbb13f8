import numpy as np
import pandas as pd
import pytest

from geosim_core.model.errors import InputError
from geosim_core.model.units import format_tonnes, split_unit
from tests.support.patterns import drilled, lattice
from tests.support.steps import run, said


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("Cu %", ("Cu", "%")),
        ("Cu%", ("Cu", "%")),
        ("Au (g/t)", ("Au", "g/t")),
        ("AUPPM", ("AU", "ppm")),
        ("Ag_opt", ("Ag", "oz/t")),
        ("AUGT", ("AU", "g/t")),
        ("Mo_ppm_cap", ("Mo_cap", "ppm")),
        ("U3O8_ppm_001", ("U3O8_001", "ppm")),
        ("Cu % length", ("Cu % length", "")),
        ("Length", ("Length", "")),
        ("Pt", ("Pt", "")),
        ("wgt", ("wgt", "")),
        ("ppm", ("ppm", "")),
    ],
)
def test_a_name_may_end_in_a_unit(name, parts):
    assert split_unit(name) == parts


def test_tonnes_read_as_people_say_them():
    assert [format_tonnes(t) for t in (1_250_000, 999_700, 162_000, 12.34, 0.0421, 0)] == [
        *("1.25 Mt", "1 Mt", "162 kt", "12.3 t", "42.1 kg", "0 t")
    ]


def deposit(project, folder, name, variable, length=1.0, grade=1.0, **keys):
    """One deposit, from its file to a simulation's blocks, with lengths and grades multiplied."""
    xyz, holes = drilled(lattice(20, 20, 5, 5) + 11, 20, 0)
    values = np.exp(np.sin(xyz[:, 0] / 20) + np.random.default_rng(0).normal(0, 0.3, len(xyz)))
    table = pd.DataFrame(xyz * length, columns=list("xyz")).assign(hole=[f"H{hole}" for hole in holes])
    table.assign(**{variable: values * grade}).to_csv(folder / f"{name}.csv", index=False)
    run(project, "import_points", name, path=folder / f"{name}.csv", **keys)
    size = np.array([10, 10, 2]) * length
    run(project, "grid", f"{name} grid", corner=[0, 0, 0], cell_size=size, shape=[10, 10, 10])
    structure = {"sill": 1, "ranges": np.array([41, 37, 11]) * length}
    run(project, "variogram_model", f"{name} model", nugget=0.1, structures=[structure])
    inputs = {"samples": name, "variable": variable, "grid": f"{name} grid", "variogram": f"{name} model"}
    run(project, "sgs", f"{name} sim", **inputs, realizations=2)
    run(project, "mining_blocks", f"{name} blocks", source=f"{name} sim", block_size=2 * size)
    return f"{name} blocks"


def totals(project, source, **keys):
    _, findings = run(project, "grade_tonnage", project.free_name("curves"), source=source, cutoffs=[0], **keys)
    table = findings.tables["By realization"]
    return table["Tonnes"].to_numpy(), table.iloc[:, -1].to_numpy(), findings


def test_the_same_deposit_in_feet_or_in_ppm_has_the_same_metal(project, tmp_path):
    tonnes, metal, _ = totals(project, deposit(project, tmp_path, "metric", "Cu_pct"))
    assert tonnes == pytest.approx(100 * 100 * 20 * 2.7)
    *found, findings = totals(project, deposit(project, tmp_path, "feet", "Cu_pct", 1 / 0.3048, length_unit="ft"))
    np.testing.assert_allclose(found[0], tonnes, rtol=1e-6)
    # Rounding settles ties between equally near neighbours another way, which changes a few draws.
    np.testing.assert_allclose(found[1], metal, rtol=1e-3)
    assert "ft and a density" in said(findings)
    *found, findings = totals(project, deposit(project, tmp_path, "ppm", "Cu (ppm)", grade=1e4, length_unit="m"))
    np.testing.assert_allclose(found, [tonnes, 1000 * metal], rtol=1e-6)
    assert findings.charts[0].panels[2].y_label == "Metal (kt)"


def test_the_user_can_say_or_convert_units_afterwards(project, tmp_path):
    tonnes, metal, findings = totals(project, blocks := deposit(project, tmp_path, "plain", "Au"))
    assert any(note.warning and "taken to be in per cent" in note.text for note in findings.notes)
    grades = [{"variable": "Au", "unit": "oz/t"}]
    run(project, "set_units", "said", source=blocks, length_unit="ft", grades=grades)
    in_feet, ounces, _ = totals(project, "said")
    np.testing.assert_allclose(in_feet, tonnes * 0.3048**3)
    np.testing.assert_allclose(ounces, in_feet / 0.90718474 * (100 * metal / tonnes))
    grades = [{"variable": "Au", "unit": "g/t"}]
    run(project, "set_units", "metric", source="said", length_unit="m", grades=grades, convert=True)
    np.testing.assert_allclose(totals(project, "metric")[:2], [in_feet, ounces * 0.0311034768], rtol=1e-6)
    assert "but 'said' is in feet" in said(totals(project, blocks)[2])


def test_metres_and_feet_do_not_meet_in_one_step(project):
    run(project, "demo_data", "holes", part="drillholes")
    run(project, "set_units", "metres", source="holes", length_unit="m")
    holes, _ = run(project, "set_units", "feet", source="metres", length_unit="ft", convert=True)
    np.testing.assert_allclose(holes.xyz * 0.3048, project.load("holes").xyz, rtol=1e-12)
    _, findings = run(project, "composite", drillholes="feet", length=20)
    assert findings.charts[0].panels[0].x_label == "Length (ft)"
    run(project, "grid", around="metres")
    with pytest.raises(InputError, match=r"'composite' is in feet and 'grid' is in metres"):
        run(project, "kriging", samples="composite", variable="Cu %", grid="grid")
