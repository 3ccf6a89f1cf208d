import pytest

from tieline_console.actions import planner
from tieline_console.sources import market


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    """Or most of a test's time goes to waiting for the console to look again."""
    monkeypatch.setattr(market, "MAX_AGE_S", 0.2)
    monkeypatch.setattr(market, "GLANCE_EVERY_S", 0.5)


@pytest.fixture(autouse=True)
def _patience_with_a_loaded_machine(monkeypatch):
    monkeypatch.setattr(planner, "PATIENCE_S", 60)
