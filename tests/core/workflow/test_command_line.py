import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import Delaunay, KDTree

from geosim_app.main import main
from geosim_core.model.errors import InputError
from geosim_core.model.samples import assign_to_cells
from geosim_core.project.project import Project
from geosim_core.workflow.workflow_file import read_workflow, write_workflow
from tests.support.data import shared
from tests.support.toy import stacked

WORKFLOW = """
[[step]]
op = "import_points"
name = "holes"
path = '{path}'

[[step]]
op = "grid"
name = "blocks"
corner = [0, 0, 0]
cell_size = [10, 10, 10]
shape = [40, 60, 14]

[[step]]
op = "{method}"
name = "copper"
samples = "holes"
variable = "Ley de cobre [%Cu]"
grid = "blocks"
realizations = {count}
seed = 1

[[step]]
op = "export"
source = "copper"
path = "copper.csv"
"""


@pytest.fixture
def job(tmp_path, toy):
    rows = np.random.default_rng(1).random((60, 4)) * [400, 600, 140, 3]
    pd.DataFrame(rows, columns=["x", "y", "z", "Ley de cobre [%Cu]"]).to_csv(tmp_path / "holes.csv", index=False)
    (tmp_path / "job.toml").write_text(WORKFLOW.format(path="holes.csv", method="toy", count=2))
    return tmp_path / "job.toml"


def test_real_copper_goes_from_file_to_conditional_realizations_in_a_csv(tmp_path):
    path = tmp_path / "job.toml"
    path.write_text(WORKFLOW.format(path=shared("copper/muestras.dat"), method="moving_average", count=30))
    assert main(["run", str(path), "--project", str(tmp_path / "p")]) == 0
    table = pd.read_csv(tmp_path / "copper.csv")
    assert table.shape == (33_600, 33)
    assert table[["x", "y", "z"]].head(2).to_numpy().tolist() == [[5, 5, 5], [15, 5, 5]]
    with Project(tmp_path / "p") as project:
        ensemble = project.load("copper")
    set_by = assign_to_cells(ensemble.samples.xyz, ensemble.grid).inside()
    grades = table.to_numpy()[:, 3:]
    assert np.abs(grades[set_by.cells] - ensemble.samples.values[set_by.samples, None]).max() < 1e-5
    # The grid reaches beyond the holes, into poor ground. Declustering speaks only for the ground that they enclose.
    samples, centres = ensemble.samples, ensemble.grid.centres()
    nearest = samples.values[KDTree(samples.xyz).query(centres)[1]]
    assert grades.mean() == pytest.approx(nearest.mean(), rel=0.03)
    drilled, declustered = Delaunay(samples.xyz).find_simplex(centres) >= 0, samples.values @ samples.weights
    assert declustered / samples.weights.sum() == pytest.approx(nearest[drilled].mean(), rel=0.02)
    assert grades[drilled].mean() == pytest.approx(declustered / samples.weights.sum(), rel=0.05)


def test_a_second_run_redoes_only_what_a_changed_file_touches(job, capsys):
    command = ["run", str(job), "--project", str(job.parent / "p")]
    for _ in range(2):
        capsys.readouterr()
        assert main(command) == 0
    assert capsys.readouterr().out.count("unchanged") == 3
    with (job.parent / "holes.csv").open("a") as stream:
        stream.write("1,2,3,4\n")
    assert main(command) == 0
    assert [line for line in capsys.readouterr().out.splitlines() if "unchanged" in line] == [
        "[2/4] blocks: unchanged, kept"
    ]


def test_saved_history_gives_the_same_numbers_elsewhere(job, tmp_path):
    main(["run", str(job), "--project", str(tmp_path / "first")])
    (tmp_path / "sub").mkdir()
    saved = tmp_path / "sub" / "history.toml"
    with Project(tmp_path / "first") as first:
        first.rename("holes", 'Sondajes "ñ"\\')
        write_workflow(first, saved)
        expected = stacked(first, "copper")
        first.delete("blocks")
        with pytest.raises(InputError, match="'blocks', which has been deleted"):
            write_workflow(first, saved)
    assert 'path = "../holes.csv"' in saved.read_text("utf-8")
    assert main(["run", str(saved), "--project", str(tmp_path / "second")]) == 0
    with Project(tmp_path / "second") as second:
        np.testing.assert_array_equal(stacked(second, "copper"), expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_workflow_saved_by_notepad_reads_the_same(job, encoding):
    expected = read_workflow(job)
    job.write_text(job.read_text(), encoding=encoding, newline="\r\n")
    assert read_workflow(job) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[[step]]", "[step", "not valid TOML"),
        ('"grid"\nname', '"gird"\nname', "Did you mean 'grid'"),
        ("seed = 1", "sead = 1", "Step 3 (copper): There is no key 'sead'"),
        ("[40, 60, 14]", "[40, 60]", "`shape.3` needs a value"),
        ("holes.csv", "nowhere.csv", "There is no file"),
        ('name = "blocks"', 'name = "holes"', "also named 'holes'"),
        ('name = "blocks"', "", "`name` needs text"),
        ('"Ley de cobre [%Cu]"', '"Au"', "no variable 'Au'"),
        ("corner = [0, 0, 0]", "corner = [9000, 0, 0]", "Check the grid's corner"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(job, capsys, old, new, message):
    job.write_text(job.read_text().replace(old, new))
    assert main(["run", str(job)]) == 2
    assert message in capsys.readouterr().err


def test_the_command_line_loads_no_qt_and_the_start_page_loads_nothing_slow(tmp_path):
    (tmp_path / "job.toml").write_text('[[step]]\nop = "demo_data"\nname = "grid"\npart = "grid"\n')
    running = f"from geosim_app.main import main; assert main(['run', {str(tmp_path / 'job.toml')!r}]) == 0"
    for code, unwanted in [
        (running, {"PySide6", "vtkmodules", "pyvista"}),
        ("import geosim_app.application", {"vtkmodules", "numba", "pandas", "scipy", "matplotlib"}),
    ]:
        loaded = subprocess.check_output([sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"], text=True)
        assert not unwanted & set(loaded.split())
