import numpy as np

from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from tests.support.kernels import wave_field
from tests.support.steps import put


def test_from_a_kernel_fit_to_a_report_by_clicking(user, tmp_path):
    xyz = np.random.default_rng(0).random((250, 3)) * (100, 100, 0)
    put(user.project, "holes", PointSet(xyz, {"Cu": Variable(np.exp(wave_field(xyz, (15, 15, 15))))}, planar=True))
    user.bench.workspace.look_for_changes()
    user.run("grid", name="cells", cell_size=[4, 4, 1])
    user.run("kernel_fit", name="kernels", variable="Cu")
    user.run("moving_average", name="copper", variable="Cu", fit="kernels", realizations=3)
    assert user.coloured_share() > 0.05

    verdicts = user.run("check", source="copper").findings.tables["Verdicts"]
    assert verdicts["Result"][0] == "pass"
    user.run("mining_blocks", name="blocks", source="copper", block_size=[20, 20, 1])
    curves = user.run("grade_tonnage", source="blocks", cutoffs=[0, 1], density=2).findings.tables["Grade–tonnage"]
    assert curves["Tonnes P50"][0] == 100 * 100 * 2
    user.run("ore_waste", name="destinations", source="blocks", cutoff=1)
    assert user.coloured_share() > 0.02
    ranking = user.run("compare", variable="Cu", grid="cells", methods=["kriging"], folds=2).findings.tables["Ranking"]
    assert ranking["Method"].tolist() == ["Kriging", "Histogram only"]
    user.run("report", sources=["cells"], path=tmp_path / "report.html")
    assert "Inputs and parameters" in (tmp_path / "report.html").read_text(encoding="utf-8")
