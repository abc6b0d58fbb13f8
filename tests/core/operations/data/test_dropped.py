import pytest

from geosim_core.operations.data.dropped import import_steps_for
from tests.support.data import shared


@pytest.mark.parametrize(
    ("file", "op"),
    [
        ("copper/muestras.dat", "import_points"),
        ("gslib_grids/3d_estimate.out", "import_points"),
        ("omf/v1_pointset.omf", "import_points"),
        ("gslib_classic/true.dat", "import_grid"),
        ("walker_lake/Exhaustive_set.csv.gz", "import_grid"),
        ("blockmodel_csv/bunny_blocks.csv", "import_grid"),
        ("sgems/snesim_std.ti", "import_grid"),
        ("wireframes/caseron.dxf", "import_wireframe"),
        ("wireframes/S_100.dxf", "import_lines"),
        ("babbitt/collar_BABBITT.csv", "import_drillholes"),
    ],
)
def test_one_file(file, op):
    assert [step.op for step in import_steps_for([shared(file)])] == [op]


def test_drillhole_tables_are_told_apart_by_their_columns():
    litho, survey, assay, collar = (
        shared(f"drillholes_marvin/{name}") for name in ("litho.csv.gz", "survey.csv", "assay.csv.gz", "collar.csv")
    )
    holes, solid = import_steps_for([shared("babbitt/Mpz.stl.gz"), litho, survey, assay, collar])
    assert holes.settings == {"collar": str(collar), "survey": str(survey), "intervals": [str(litho), str(assay)]}
    assert solid.op == "import_wireframe"
