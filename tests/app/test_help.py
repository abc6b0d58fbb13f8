from PySide6.QtCore import QUrl
from PySide6.QtGui import QTextDocument

from geosim_app.jobs.compiler import BackgroundCompiler
from geosim_core.demo import warm_up


def test_the_manual_opens_offline_at_a_forms_page_with_its_pictures(user):
    user.menu("Manual")
    manual = user.window.manual
    assert manual.page.toPlainText().startswith("Tutorial")
    picture = manual.page.document().resource(
        QTextDocument.ResourceType.ImageResource, QUrl("images/tutorial-path.png")
    )
    assert picture.width() > 400
    manual.page.anchorClicked.emit(QUrl("projects.md#modelling-by-domain"))
    assert manual.page.toPlainText().startswith("Projects")
    user.menu("moving_average").help_wanted.emit(user.form.operation.manual)
    assert "Peredo" in manual.page.toPlainText()


def test_compiling_ahead_shows_its_progress_and_can_be_stopped(newcomer, tmp_path, monkeypatch):
    monkeypatch.setenv("GEOSIM_CACHE", str(tmp_path))
    monkeypatch.setattr(warm_up, "is_warm", lambda: False)
    compiler, lines = BackgroundCompiler(newcomer.window), []
    compiler.status.connect(lines.append)
    compiler.start()
    newcomer.wait_until(lambda: lines)
    compiler.stop()
    assert lines[0].startswith("Compiling the methods")
    assert list(tmp_path.glob("kernels-*")) and not list(tmp_path.glob("kernels-*/ready"))
