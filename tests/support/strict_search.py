"""The engine logs a failed LP and goes on. In a test that is a fault."""

import logging

import pytest


@pytest.fixture(autouse=True)
def no_step_of_the_search_fails(caplog, request):
    yield
    if "expects_failure" not in request.fixturenames:
        assert [record.getMessage() for record in caplog.get_records("call") if record.levelno >= logging.WARNING] == []


@pytest.fixture
def expects_failure():
    """Asked for by a test that makes a step fail on purpose."""
