import numpy as np
from PySide6.QtWidgets import QLabel

from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from tests.support.kernels import wave_field
from tests.support.steps import put
from tests.support.wrong_models import Case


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


def test_a_failed_check_shows_on_curves_made_before_it_until_it_is_deleted(user):
    source = Case("gridded", 20).simulate(user.project, "ranges ÷ 3", realizations=3)
    user.bench.workspace.look_for_changes()
    user.run("grade_tonnage", name="curves", source=source, density=2.7)

    def shown():
        user.select("curves")
        texts = [each.text() for each in user.bench.panel.findChildren(QLabel) if each.isVisible()]
        return " ".join(texts), user.bench.tree.items[user.project.entry("curves").id].toolTip(0)

    assert not any("failed a check" in text for text in shown())
    user.run("check", name="checks", source=source, local_directions=False)
    assert all("failed a check" in text and "Variograms" in text for text in shown())
    user.project.delete("checks")
    user.bench.workspace.look_for_changes()
    user.wait()
    assert not any("failed a check" in text for text in shown())
