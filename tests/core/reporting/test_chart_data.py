import numpy as np

from geosim_core.model.chart import Chart, Image, Panel, Series
from geosim_core.reporting.chart_data import chart_table


def test_every_plotted_number_is_in_the_table_and_no_text_is_a_formula():
    x, nothing = np.array([0.0, 1.0]), np.empty(0)
    series = [
        Series("points", x, np.array([-5.0, 6.0]), "=SUM(A1)", counts=np.array([30, 40])),
        Series("band", x, np.array([[1.0, 2.0], [3.0, 4.0]]), "spread"),
        Series("bundle", x, np.array([[7.0, 8.0], [9.0, 10.0]]), "runs"),
        Series("histogram", np.array([0.0, 1.0, 3.0]), np.array([0.25, 0.75]), "bins"),
        Series("level", nothing, np.array([1.0]), "sill"),
    ]
    image = Image(np.array([[1.0, 2.0], [3.0, 4.0]]), (0, 20, 100, 104), "map")
    panels = [Panel("A", "lag", "γ", series, categories=["ore", "waste"]), Panel("B", "x", "y", image=image)]
    rows = dict(list(chart_table(Chart("T", panels)).groupby("series")))
    assert rows["'=SUM(A1)"][["category", "y", "count"]].to_numpy().tolist() == [["ore", -5, 30], ["waste", 6, 40]]
    assert rows["spread"].query("part == 'high'")["y"].tolist() == [3, 4]
    assert rows["runs"].query("part == '2'")["y"].tolist() == [9, 10]
    assert rows["bins"]["x end"].tolist() == [1, 3]
    assert rows["sill"]["y"].tolist() == [1]
    assert rows["map"][["x", "y", "value"]].to_numpy().tolist() == [
        [5, 101, 1],
        [15, 101, 2],
        [5, 103, 3],
        [15, 103, 4],
    ]


def test_an_empty_chart_gives_an_empty_table():
    assert chart_table(Chart("T", [Panel("A", "x", "y")])).empty
