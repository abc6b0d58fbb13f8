import html
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pypdfium2
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread

from geosim_core import __version__
from geosim_core.model.ensemble import Companion, Ensemble
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.findings import Findings
from geosim_core.model.grid import BlockModel
from geosim_core.model.monitor import Monitor, Note
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.project.entry import Entry
from geosim_core.project.project import Project
from geosim_core.reporting import plates
from geosim_core.reporting.document import table_blocks
from geosim_core.reporting.pdf import write_pdf
from geosim_core.reporting.plates import Subject, model_plates
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step
from tests.support.holes import GRID, LINE, fence
from tests.support.kernels import wave_field
from tests.support.steps import put, run

NAME = "<b>Ley</b> & $β_ñ$ 铜"


@pytest.fixture
def gridded(project):
    xyz = np.random.default_rng(0).random((200, 3)) * (100, 100, 0)
    put(project, "holes", PointSet(xyz, {NAME: Variable(np.exp(wave_field(xyz, (15, 15, 15))))}, planar=True))
    run(project, "grid", "blocks", corner=[0, 0, 0], cell_size=[4, 4, 1], shape=[25, 25, 1])
    return project


def pdf_text(path, pages=None):
    with pypdfium2.PdfDocument(path) as document:
        return " ".join(" ".join(page.get_textpage().get_text_bounded() for page in list(document)[:pages]).split())


def test_both_formats_hold_the_inputs_seed_version_plots_and_verdicts(gridded, tmp_path, monkeypatch, caplog):
    inputs = {"samples": "holes", "variable": NAME, "grid": "blocks", "kernel": {"chains": 2, "steps": 600}}
    run(gridded, "moving_average", NAME, **inputs, realizations=2, seed=4711)
    run(gridded, "check", source=NAME)
    # Drawing is slow, so each object keeps one plot.
    stored = gridded.findings
    monkeypatch.setattr(gridded, "findings", lambda which: replace(stored(which), charts=stored(which).charts[-1:]))
    run(gridded, "grid", "unrelated", around="holes")
    for name in "report.html", "report.pdf":
        run(gridded, "report", sources=[NAME], path=tmp_path / name, title=NAME)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "findfont: Failed" not in caplog.text
    assert "<b>" not in page and not re.search(r'(src|href)="(?!data:|#)', page)
    assert page.count("<img") == 4  # a plan, the page of checks, and one plot of each object
    for text in " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split()), pdf_text(tmp_path / "report.pdf"):
        for wanted in NAME, "seed 4711", "kernel.beta 0.4", "25, 25, 1", "Samples honoured pass":
            assert wanted in text
        assert text.index("seed 4711") < text.rindex("Appendix") < text.index("kernel.beta 0.4")
        assert f"GeoSim {__version__}" in text and "unrelated" not in text


def test_the_first_page_has_the_tonnes_and_every_failed_check_and_warning_upstream(project, tmp_path, monkeypatch):
    grid = {"corner": [0, 0, 0], "cell_size": [25, 25, 10], "shape": [4, 4, 1]}
    run(project, "grid", "cells", **grid)
    cells = project.load("cells").grid
    made = Entry("sim", "test", inputs={"cells": project.entry("cells").id})
    sim = project.add(made, Ensemble(cells, "Cu", 1, unit="%"), Findings([Note("Mostly extrapolated.", True)]))
    project.add_realization(sim, 0, np.ones(16, np.float32))
    verdicts = pd.DataFrame({"Check": ["Mean", "Swaths"], "Result": ["warning", "pass"]})
    notes = [Note(f"Fault number {number} " + "is long. " * 20, True) for number in range(22)]
    check = Entry("chk", "check", {"source": "sim"}, {"sim": sim.id})
    project.add(check, None, Findings(notes, [], {"Verdicts": verdicts}))
    run(project, "mining_blocks", "blocks", source="sim", block_size=[50, 50, 10])
    run(project, "grade_tonnage", "curves", source="blocks", cutoffs=[0.5], density=2.5)
    run_step(project, Step("grid", "cells", grid | {"shape": [5, 4, 1]}), reuse=True)
    stored = project.findings
    monkeypatch.setattr(project, "findings", lambda which: replace(stored(which), charts=[]))
    run(project, "report", sources=["curves"], path=tmp_path / "report.pdf")
    first = pdf_text(tmp_path / "report.pdf", 1)
    for wanted in "250 kt", "Mean warning", "sim: Mostly extrapolated", "Fault number 21", "curves (OUT OF DATE)":
        assert wanted in first
    assert "Signature" in first and "Checks passed: 1 of 2" in first


def test_a_section_draws_holes_over_a_realization_and_the_mean_in_the_legends_colours():
    east = (GRID.indices(np.arange(GRID.cell_count))[:, 0] >= 5).astype(np.float32)
    ensemble = Ensemble(GRID, "Cu", 2, realizations={0: 2 * east, 1: 0 * east})
    colours = ["#0000ff", "#00ff00", "#ff0000", "#ff00ff"]
    subject = Subject(Entry("sim", "test"), ensemble, ("holes", fence()), {})
    sections = subject.sections(1)
    assert sections[0].azimuth == LINE.azimuth
    _, plate = model_plates(subject, sections, {"Cu": {"cutoffs": [0.5, 1.5, 100], "bin_colours": colours}})
    picture = imread(io.BytesIO(plate.png))[..., :3]
    picture = picture[:, : int(0.82 * picture.shape[1])]  # without the legends
    blue, green, red, hole = (np.argwhere((picture == to_rgb(each)).all(axis=2)) for each in colours)
    assert len(red) == pytest.approx(len(green), rel=0.02) and len(blue) == pytest.approx(2.1 * len(red), rel=0.15)
    assert red[:, 0].max() < green[:, 0].min() and blue[:, 1].mean() < red[:, 1].mean() and len(hole) > 2000


def test_a_wide_long_table_loses_no_column_and_says_where_it_stops(tmp_path):
    frame = pd.DataFrame(np.arange(3000).reshape(100, 30), columns=[f"measurement{number}" for number in range(30)])
    write_pdf(
        "Wide", table_blocks("Table", frame.assign(words=["many words " * 900, *[""] * 99])), tmp_path / "wide.pdf"
    )
    text = pdf_text(tmp_path / "wide.pdf")
    assert set(frame.columns) <= set(text.split()) and "2399" in text and "The first 80 of 100 rows" in text


def test_a_bad_or_cancelled_report_spares_the_existing_file(gridded, tmp_path):
    def cancel(done, text):
        raise Cancelled

    (tmp_path / "out").mkdir()
    (path := tmp_path / "out" / "report.html").write_text("earlier")
    with pytest.raises(Cancelled):
        run_step(gridded, Step("report", settings={"path": path}), Monitor(cancel))
    with pytest.raises(InputError, match=r"\.html or \.pdf"):
        run(gridded, "report", path=path.with_suffix(".doc"))
    assert list(path.parent.iterdir()) == [path] and path.read_text() == "earlier"


def test_the_plates_are_of_the_grade_that_the_tonnes_were_cut_on(project, tmp_path, monkeypatch):
    ones, drawn = np.ones(GRID.cell_count, np.float32), []
    several = {"others": (Companion("Ag", "g/t"),), "extras": {0: 7 * ones[None]}}
    put(project, "sim", Ensemble(GRID, "Cu", 1, realizations={0: ones}, unit="%", **several))
    put(project, "theirs", BlockModel(GRID, {"Zn": Variable(2 * ones, unit="%"), "Pb": Variable(3 * ones, unit="%")}))
    for source, variable in ("sim", "Ag"), ("theirs", "Pb"):
        run(project, "resource_table", f"{source} table", source=source, variable=variable, cutoffs=[0])

    def figure(section, window, sheets, *rest):
        drawn.append((sheets[0].scale.name, np.nanmax(sheets[0].values.values)))
        return Figure((1, 1))

    monkeypatch.setattr(plates, "section_figure", figure)
    run(project, "report", path=tmp_path / "report.html")
    assert drawn == [("Ag", 7), ("Ag", 7), ("Pb", 3), ("Pb", 3)]


def test_a_resource_table_that_goes_on_below_names_its_rows_again(tmp_path):
    figures = {f"Metal of grade{number} (kg)": [175_066.04] for number in range(16)}
    frame = pd.DataFrame({"Cut-off": [0.5], "Class": ["Inferred"], "Domain": ["Oxide"]} | figures)
    write_pdf("Wide", table_blocks("Table", frame), tmp_path / "wide.pdf")
    assert pdf_text(tmp_path / "wide.pdf").count("0.5 Inferred Oxide 175,000") == 2


def test_rock_types_that_only_gave_a_check_its_domains_are_said_to_be_unchecked(tmp_path):
    with Project(tmp_path / "Pit 2.1", create=True) as project:
        made = {
            name: project.add(Entry(name, "test", {"samples": "holes"}), Ensemble(GRID, "Cu", 1), Findings()).id
            for name in ("rocks", "copper")
        }
        verdicts = pd.DataFrame({"Check": ["Mean"], "Result": ["pass"]})
        check = Entry("check", "check", {"source": "copper", "domain_model": "rocks"}, made)
        project.add(check, None, Findings([], [], {"Verdicts": verdicts}))
        run(project, "report", path=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r"([\w, ]+): Not checked against its samples", page) == ["rocks"]
    assert "<title>Pit 2.1</title>" in page
