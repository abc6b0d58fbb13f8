import numpy as np

from geosim_core.model.grid import BlockModel
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from tests.support.high_order import grid_of, scattered, stripes
from tests.support.steps import put


def test_from_blast_holes_to_an_inspected_cell(user):
    truth, mined = stripes((1, 36, 36), 1), stripes((1, 50, 50), 2)
    grid = grid_of(truth, corner=(512_000, 7_500_000, 100), cell_size=(5, 5, 5))
    samples, blast = (
        scattered(truth, 150, grid=grid),
        grid_of(mined, corner=(512_300, 7_500_000, 100), cell_size=(5, 5, 5)),
    )
    put(user.project, "blast holes", PointSet(blast.centres(), {"Au": Variable(mined.ravel())}))
    put(user.project, "holes", PointSet(samples.xyz, {"Au": Variable(samples.values)}))
    put(user.project, "blocks", BlockModel(grid))
    user.bench.workspace.look_for_changes()

    user.run("image_from_samples", samples="blast holes", variable="Au", name="pit")
    assert user.coloured_share() > 0.02
    user.run("rotate_image", source="pit", azimuth=90, name="turned")
    outcome = user.run("image_conflicts", training_image="turned", samples="holes", variable="Au")
    assert "Conflict" in set(outcome.findings.tables["Conflicts"]["Verdict"])
    user.run(
        "high_order", samples="holes", variable="Au", grid="blocks", training_image="pit", realizations=1, name="gold"
    )

    user.press("Plan")
    user.menu("high_order_inspector")
    cell = 20 * 36 + 11
    user.click_at(grid.centres(np.array([cell]))[0])
    findings = user.project.findings(user.bench.workspace.entries[-1])
    assert str(findings.notes[0]).startswith("Cell 12, 21, 1 ")
    assert user.bench.tabs.tabText(user.bench.tabs.currentIndex()).startswith("Plots")
