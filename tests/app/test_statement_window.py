import io

import pandas as pd
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tests.support.toy import GRID, put_inputs


def test_from_an_estimate_to_a_table_on_the_clipboard(user):
    put_inputs(user.project)
    user.bench.workspace.look_for_changes()
    user.run("inverse_distance", name="estimate", grid="blocks")
    user.press("Check a model")
    assert "Global bias" in set(user.run().findings.tables["Verdicts"]["Check"])
    user.select("estimate")
    user.press("Classify")
    user.run(measured_spacing=10, density=3)
    assert user.control("variable").currentText() == "class" and user.coloured_share() > 0.02
    user.press("Resource table")
    assert user.form.values() == {"source": "estimate", "classes": "estimate classes", "density": 3}
    user.run(cutoffs=[0])
    user.bench.tables.body.setFocus()
    for key in (Qt.Key.Key_A, Qt.Key.Key_C):
        QTest.keyClick(user.bench.tables.body, key, Qt.KeyboardModifier.ControlModifier)
    tonnes = pd.read_csv(io.StringIO(QApplication.clipboard().text()), sep="\t").set_index("Class")["Tonnes"]
    assert tonnes.drop("Measured + Indicated", errors="ignore").sum() == pytest.approx(3 * GRID.filled_volume)
