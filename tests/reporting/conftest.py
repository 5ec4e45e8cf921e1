import pytest

from rl_routing.reporting.figures import gallery


@pytest.fixture
def _without_figures(monkeypatch):
    """For a test that reads only a report's tables: drawing takes most of a report's time."""
    monkeypatch.setattr(gallery, "write_figures", lambda groups, output: {"sweeps": {}})
