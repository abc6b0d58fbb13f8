import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pypdfium2
import pytest

from geosim_core import __version__
from geosim_core.model.errors import Cancelled, InputError
from geosim_core.model.monitor import Monitor
from geosim_core.model.points import PointSet
from geosim_core.model.variable import Variable
from geosim_core.reporting.document import table_blocks
from geosim_core.reporting.pdf import write_pdf
from geosim_core.workflow.runner import run_step
from geosim_core.workflow.step import Step
from tests.support.kernels import wave_field
from tests.support.steps import put, run

NAME = "<b>Ley</b> & $β_ñ$"


@pytest.fixture
def gridded(project):
    xyz = np.random.default_rng(0).random((200, 3)) * (100, 100, 0)
    put(project, "holes", PointSet(xyz, {NAME: Variable(np.exp(wave_field(xyz, (15, 15, 15))))}, planar=True))
    run(project, "grid", "blocks", corner=[0, 0, 0], cell_size=[4, 4, 1], shape=[25, 25, 1])
    return project


def pdf_text(path):
    with pypdfium2.PdfDocument(path) as document:
        return " ".join(" ".join(page.get_textpage().get_text_bounded() for page in document).split())


def test_both_formats_hold_the_inputs_seed_version_plots_and_verdicts(gridded, tmp_path, monkeypatch):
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
    assert "<b>" not in page and not re.search(r'(src|href)="(?!data:|#)', page)
    assert page.count("<img") == 2
    for text in " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split()), pdf_text(tmp_path / "report.pdf"):
        for wanted in NAME, "seed 4711 given", "kernel.beta 0.4 default", "25, 25, 1", "Samples honoured pass":
            assert wanted in text
        assert f"GeoSim {__version__}" in text and "unrelated" not in text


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
