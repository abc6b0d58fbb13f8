import os

import pytest

from geosim_core import api
from geosim_core.model.errors import InputError
from geosim_core.project.project import Project
from geosim_core.workflow.cli import run_command
from tests.support.steps import run

POINTS = "x,y,Au\n1,2,3\n4,5,6\n"
IMPORT = '[[step]]\nop = "import_points"\nname = "a"\npath = "points.csv"\n'


def export(path, more=""):
    return f'[[step]]\nop = "export"\nsource = "a"\nformat = "csv"\npath = "{path}"\n{more}\n'


@pytest.fixture
def job(tmp_path):
    (tmp_path / "points.csv").write_text(POINTS)

    def status(text):
        (tmp_path / "job.toml").write_text(text)
        return run_command(tmp_path / "job.toml", tmp_path / "mine", 1)

    return status


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("points.csv", "overwrite_input"),
        ("mine/../points.csv", "overwrite_input"),
        ("link.csv", "overwrite_input"),
        ("job.toml", "the workflow that is running"),
        ("signed.csv", "write-protected"),
        ("mine/geosim-project.json", "files of the project"),
        ("mine/objects/a.csv", "files of the project"),
        (r"data\results.csv", "single quotes"),
    ],
)
def test_a_harmful_export_is_refused_before_any_step_runs(job, tmp_path, capsys, path, message):
    os.link(tmp_path / "points.csv", tmp_path / "link.csv")
    (tmp_path / "signed.csv").write_text("signed")
    (tmp_path / "signed.csv").chmod(0o444)
    assert job(IMPORT + export("first.csv") + export(path)) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "first.csv").exists()
    assert [(tmp_path / name).read_text() for name in ("points.csv", "signed.csv")] == [POINTS, "signed"]


def test_an_input_of_an_earlier_run_is_overwritten_only_when_asked(job, tmp_path):
    assert (job(IMPORT), job(export("points.csv"))) == (0, 2)
    with Project(tmp_path / "mine") as project, pytest.raises(InputError, match="imported from"):
        run(project, "export", source="a", path=str(tmp_path / "points.csv"))
    assert job(export("job.toml", "overwrite_input = true")) == 2
    assert job(export("points.csv", "overwrite_input = true")) == 0
    assert (tmp_path / "points.csv").read_text().startswith("x,y,z")


def test_a_workflow_that_reads_its_own_export_can_run_again(job):
    text = IMPORT + export("out.csv") + IMPORT.replace('"a"', '"b"').replace("points.csv", "out.csv")
    assert (job(text), job(text)) == (0, 0)


def test_exports_run_on_a_project_that_cannot_be_written(job, tmp_path, capsys):
    assert job(IMPORT) == 0
    with Project(tmp_path / "mine"):
        assert (job(export("one.csv")), job(IMPORT + export("two.csv"))) == (0, 0)
        assert job(IMPORT.replace('"a"', '"b"')) == 2
    assert "open in another GeoSim" in capsys.readouterr().err
    assert (tmp_path / "one.csv").read_text() == (tmp_path / "two.csv").read_text() == "x,y,z,Au\n1,2,0,3\n4,5,0,6\n"


def test_the_points_of_a_surpac_solid_are_one_of_its_sources(job, tmp_path, capsys):
    def save_points(height):
        (tmp_path / "lode.str").write_text(f"a,,\n0,0,0,0\n1,0,0,0\n1,0,9,0\n1,9,0,{height}\n0,0,0,0\n0,0,0,0,END\n")

    (tmp_path / "lode.dtm").write_text("lode.str,\n0,0,0,0,END\nOBJECT,1,\nTRISOLATION,1\n1,1,2,3,0,0,0,\nEND\n")
    solid = '[[step]]\nop = "import_wireframe"\nname = "lode"\npath = "lode.dtm"\n'
    save_points(1)
    assert job(solid + IMPORT + export("lode.str")) == 2
    assert "overwrite_input" in capsys.readouterr().err
    assert job(solid) == 0
    save_points(7)
    with Project(tmp_path / "mine") as project:
        assert api.out_of_date(project) == {"lode": "Its source file lode.str has changed."}
    assert job(solid) == 0
    with Project(tmp_path / "mine") as project:
        assert project.load(project.entry("lode")).vertices[:, 2].max() == 7


def test_a_workflow_run_from_python_is_refused_before_any_step_too(job, tmp_path):
    assert job(IMPORT) == 0
    (tmp_path / "later.toml").write_text(export("first.csv") + export("points.csv"))
    with Project(tmp_path / "mine") as project, pytest.raises(InputError, match="overwrite_input"):
        api.run_workflow(project, tmp_path / "later.toml")
    assert not (tmp_path / "first.csv").exists()
