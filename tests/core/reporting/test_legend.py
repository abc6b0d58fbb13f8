import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from geosim_core.model.chart import Chart, Panel, Series
from geosim_core.model.variable import Variable
from geosim_core.reporting.cells import holds_tonnes
from geosim_core.reporting.document import table_blocks
from geosim_core.reporting.figures import draw_chart
from geosim_core.reporting.legend import Scale, as_shown, can_be_classes

RED, GREEN, BLUE = [255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255]


def test_a_value_on_a_cut_off_is_in_the_bin_above_even_in_single_precision():
    scale = Scale("Cu").chosen({"cutoffs": [0.7, 0.2], "bin_colours": ["#ff0000", "#00ff00", "#0000ff"]})
    values = np.array([0.19, 0.2, 0.69, 0.7, np.nan], np.float32)
    assert scale.colours(values).tolist() == [RED, GREEN, GREEN, BLUE, [0, 0, 0, 0]]
    assert [text for text, _ in scale.key()] == ["≥ 0.7", "0.2 to 0.7", "< 0.2"]


def test_rock_codes_get_classes_and_grades_do_not():
    rng = np.random.default_rng(0)
    codes, ppm = rng.choice([10, 20, 35, np.nan], 500), rng.lognormal(5, 1, 500).round()
    assert as_shown(Variable(codes)).classes.names == ("10", "20", "35")
    for grade in Variable(ppm), Variable(codes / 100), Variable(codes, unit="ppm"):
        assert as_shown(grade).classes is None
    assert can_be_classes(Variable(codes)) and not can_be_classes(Variable(ppm))
    assert not can_be_classes(Variable(rng.random(30)))


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_any_letters_are_drawn_with_no_warning(kind):
    """Warnings are errors here, and matplotlib gives one for each letter that it draws as a box."""
    bars = Series("bars", np.arange(2), np.ones(2), "구리")
    figure = draw_chart(Chart("铜品位", [Panel("かな \U0010fffd", "岩性", "y", [bars], categories=["花岗岩", "b"])]))
    figure.savefig(io.BytesIO(), format=kind)
    assert {"铜品位", "花岗岩", "구리", "かな \ufffd"} <= {text.get_text() for text in figure.findobj(Text)}


def test_columns_of_tonnes_are_known_by_name():
    assert all(map(holds_tonnes, ["Tonnes", "Tonnes P10", "Metal (t), P90", "Ore tonnes"]))
    assert not any(
        map(holds_tonnes, ["Tonnes (%)", "Grade (g/t)", "Density (t/m³)", "Metal (tonnes × grade)", "Tonnes (Mt)"])
    )


def test_a_column_of_tonnes_keeps_to_one_unit():
    frame = pd.DataFrame({"Tonnes P10": [1.86e9, 663e6, 125e6], "Metal (t) P10": [7.7e6, 772e3, 2e6]})
    frame["Metal (t) P90"] = [9.1e6, 0, 12.0]
    assert table_blocks("", frame)[1].rows == [
        ["1,860 Mt", "7.70 Mt", "9.10 Mt"],
        ["663 Mt", "0.772 Mt", "0 Mt"],
        ["125 Mt", "2.00 Mt", "12 t"],
    ]
