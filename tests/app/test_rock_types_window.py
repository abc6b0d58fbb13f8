from unittest import mock

import pandas as pd
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QColorDialog

from geosim_app.forms.assistants.classes import ClassTable


def test_from_rock_codes_to_an_exported_simulation(user, tmp_path):
    user.run("demo_data", name="holes")
    user.run("grid", name="blocks", around="holes", cell_size=(20, 40, 10))
    user.menu("edit_classes")
    user.fill(source="holes", variable="Rock")
    table = user.window.findChild(ClassTable)
    with mock.patch.object(QColorDialog, "getColor", return_value=QColor("#ff00ff")):
        user.click(table.swatches["Shale"])
    user.type(table.names["Dolomite"], "Cover")
    user.wait()
    table.names["Shale"].selectAll()
    table.names["Shale"].insert("Cover")
    user.wait()
    user.run(name="tidy")
    user.run("high_order_categorical", name="rocks", samples="tidy", variable="Rock", mode="boundary", realizations=3)
    classes = user.project.load(user.project.entry("rocks")).classes
    assert classes.names == ("Sandstone", "Ore siltstone", "Cover", "Dyke") and classes.colours[2] == "#ff00ff"

    def magenta():
        return (user.picture() == (255, 0, 255)).all(axis=2).mean()

    user.tab("3D")
    user.display(view="Most likely class")
    assert magenta() > 0.005
    user.display(view="Entropy")
    assert magenta() < 0.002 < user.coloured_share()

    user.run("export", source="rocks", path=tmp_path / "rocks.csv", realizations="2", summaries=["most_likely"])
    written = pd.read_csv(tmp_path / "rocks.csv")
    assert not user.form.editors["summaries"].boxes["mean"].isVisible()
    assert list(written)[3:] == ["Rock_002", "Rock_most_likely"] and "Cover" in set(written.Rock_002)
    user.run(source="tidy", path=tmp_path / "holes.csv")
    assert not user.form.editors["realizations"].isVisible()
    assert list(pd.read_csv(tmp_path / "holes.csv"))[:4] == ["x", "y", "z", "Cu %"]
