import gc
import locale

import pytest
from hypothesis import HealthCheck, settings

from geosim_core.project.project import Project
from geosim_core.workflow.registry import operations
from tests.support.toy import TOY

settings.register_profile(
    "geosim", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("geosim")
# The libraries and compiled kernels are a million objects, which Python would search for garbage every few seconds.
gc.set_threshold(50_000, 10, 20)


@pytest.fixture(autouse=True)
def same_encoding():
    """VTK's reader of legacy files, with which exports are checked, leaves the process's default encoding as ASCII."""
    usual = locale.setlocale(locale.LC_CTYPE)
    yield
    locale.setlocale(locale.LC_CTYPE, usual)


@pytest.fixture
def project(tmp_path):
    with Project(tmp_path / "project", create=True) as opened:
        yield opened


@pytest.fixture
def toy(monkeypatch):
    """Adds the operation "toy" for this test."""
    monkeypatch.setitem(operations(), "toy", TOY)
