import gc
import threading

import pytest

from geosim_app.theme import apply_theme
from geosim_app.viewer.opengl import request_opengl
from tests.support.display import use_virtual_display


@pytest.fixture(scope="session")
def qapp_args():
    use_virtual_display()
    request_opengl()
    return ["geosim-tests"]


@pytest.fixture
def newcomer(qtbot, tmp_path, monkeypatch):
    """A user at the start page. No worker thread may outlive the window."""
    from geosim_app.window.main_window import MainWindow
    from tests.support.user import User

    monkeypatch.setenv("GEOSIM_HOME", str(tmp_path / "home"))
    gc.disable()  # as in the application: only this thread may free widgets
    gc.freeze()  # so that only this test's objects are searched afterwards
    apply_theme("light")
    window = MainWindow()
    window.show()
    window.activateWindow()
    person = User(window)
    person.wait()
    yield person
    if window.bench is not None:
        window.bench.workspace.jobs.close()
    window.close()
    window.deleteLater()
    qtbot.wait(1)
    gc.collect()
    gc.unfreeze()
    gc.enable()
    assert not [thread.name for thread in threading.enumerate() if thread.name.startswith("geosim")]


@pytest.fixture
def user(newcomer, tmp_path):
    """A user with a new, empty project open."""
    with newcomer.choosing(tmp_path / "Mine"):
        newcomer.click(newcomer.window.start_page.new)
    return newcomer
