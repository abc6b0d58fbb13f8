import pytest
from hypothesis import HealthCheck, settings

from geosim_core.project.project import Project
from geosim_core.workflow.registry import operations
from tests.support.toy import TOY

settings.register_profile(
    "geosim", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("geosim")


@pytest.fixture
def project(tmp_path):
    with Project(tmp_path / "project", create=True) as opened:
        yield opened


@pytest.fixture
def toy(monkeypatch):
    """Adds the operation "toy" for this test."""
    monkeypatch.setitem(operations(), "toy", TOY)
