from typing import get_args

import numpy as np
import pandas as pd
import pytest

from geosim_core.io.export.formats import FORMATS
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.lines import Lines, Polyline
from geosim_core.model.monitor import Monitor
from geosim_core.model.variable import Variable
from geosim_core.operations.export.parameters import FormatKey
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step
from tests.support.drilling import drilled
from tests.support.labelled_grid import LABELS, assert_in_place, labelled_ensemble, labelled_model
from tests.support.steps import put, run, said


@pytest.fixture
def out(tmp_path, project):
    put(project, "sim", labelled_ensemble(5))
    put(project, "blocks", labelled_model())
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def test_the_form_offers_every_format():
    assert list(get_args(FormatKey)) == list(FORMATS)


def test_plain_csv_has_a_column_per_realization(project, out):
    run(project, "export", source="sim", path=out / "a.csv")
    table = pd.read_csv(out / "a.csv")
    assert list(table) == ["x", "y", "z", "cu_001", "cu_002", "cu_003", "cu_004", "cu_005"]
    assert list(table.cu_004 - 4000) == LABELS


@pytest.mark.parametrize("choice", ["4, 1 - 2", [4, 1, 2]])
def test_summaries_use_all_realizations_whichever_are_chosen(project, out, choice):
    settings = {"realizations": choice, "summaries": ["mean", "p90"], "cutoffs": [4000]}
    run(project, "export", source="sim", path=out / "a.csv", **settings)
    table = pd.read_csv(out / "a.csv")
    assert list(table)[3:] == ["cu_004", "cu_001", "cu_002", "cu_mean", "cu_p90", "cu_above_4000"]
    np.testing.assert_allclose(table.iloc[0, 6:], [3000, 4600, 0.4])


def test_a_path_has_its_distance_and_no_reference_line(project, out):
    vertices = np.array([[0.0, 0, 0], [3, 4, 0]])
    path = Polyline("path", vertices, {"distance": Variable(np.array([0.0, 7.5]))})
    put(project, "path", Lines([path, Polyline("straight", vertices, reference=True)]))
    run(project, "export", source="path", path=out / "a.csv")
    assert (out / "a.csv").read_text() == "x,y,z,distance\n0,0,0,0\n3,4,0,7.5\n"


@pytest.mark.parametrize("format", [key for key in FORMATS if key not in ("datamine", "sgems", "vtk", "dxf")])
def test_a_rotated_grid_can_be_imported_again(project, out, format):
    path = out / f"a{(FORMATS[format].extensions or ['.csv'])[0]}"
    run(project, "export", source="blocks", path=path, format=format)
    model, _ = run(project, "import_grid", path=path)
    assert_in_place(model.grid.centres(), model.variables["LABEL" if format == "datamine_csv" else "label"].values)


def test_drillholes_are_written_as_their_intervals(project, out):
    drilled(project, out)
    run(project, "export", source="holes", path=out / "intervals.csv")
    table, holes = pd.read_csv(out / "intervals.csv"), project.load(project.entry("holes"))
    np.testing.assert_allclose(table["to"] - table["from"], holes.intervals.lengths)


def test_changed_names_and_class_numbers_are_listed(project, out):
    settings = {"format": "datamine_csv", "class_names": False, "variables": ["rock"]}
    _, findings = run(project, "export", source="blocks", path=out / "a.csv", **settings)
    assert findings.tables["Changed names"].to_numpy().tolist() == [["rock", "ROCK"]]
    assert "3 = oxide cap" in said(findings)
    assert set(pd.read_csv(out / "a.csv").ROCK) == {1, 2, 3}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"realizations": "6"}, "no realization 6"),
        ({"realizations": "0-2"}, "no realization 0"),
        ({"realizations": "3-1"}, "names no realizations"),
        ({"realizations": 3}, '"1-3" for the first 3'),
        ({"realizations": "none"}, "at least one"),
        ({"summaries": ["entropy"]}, "holds grades"),
        ({"shell_grades": [1]}, "dxf"),
        ({"path": "a.xyz"}, "does not tell the format"),
        ({"path": "nowhere/a.csv"}, "no folder"),
        ({"source": "blocks", "summaries": ["mean"]}, "not a simulation"),
        ({"source": "blocks", "variables": ["lable"]}, "Did you mean 'label'"),
    ],
)
def test_bad_choices_are_explained_and_write_nothing(project, out, settings, message):
    with pytest.raises(InputError, match=message):
        run(project, "export", **{"source": "sim"} | settings | {"path": out / settings.get("path", "a.csv")})
    assert not list(out.iterdir())


@pytest.mark.parametrize("format", FORMATS)
def test_a_cancelled_export_spares_the_existing_file(project, out, format):
    def cancel_once_written(fraction, text):
        if fraction == 1:
            assert len(list(out.iterdir())) > 1
            raise Cancelled

    put(project, "plain", labelled_model(0))
    path = out / f"a{(FORMATS[format].extensions or ['.csv'])[0]}"
    path.write_text("earlier")
    step = Step("export", settings={"source": "plain", "path": path, "format": format})
    with pytest.raises(Cancelled):
        run_step(project, step, Monitor(cancel_once_written))
    assert [each.read_text() for each in out.iterdir()] == ["earlier"]
