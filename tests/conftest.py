import os
import uuid
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

LONG = (
    "end_to_end/chain/test_demo",
    "chaos/",
    "end_to_end/market_day/",
    "console/",
    "end_to_end/security/test_kafka",
    "end_to_end/month/",
    "end_to_end/chain/",
)


def pytest_addoption(parser):
    parser.addoption("--one-broker", action="store_true", help="Let xdist's workers share a Kafka broker.")


def pytest_xdist_setupnodes(config):
    """Fetches Kafka's jars before the workers start, since two Mavens must not share one download."""
    from tieline_runtime.log.broker import fetch_jars, local_broker, missing_tools

    if missing_tools():
        return
    fetch_jars()
    if config.getoption("--one-broker") and "TIELINE_TEST_KAFKA" not in os.environ:
        config.add_cleanup((stack := ExitStack()).close)
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="tieline-kafka-")))
        os.environ["TIELINE_TEST_KAFKA"] = stack.enter_context(local_broker(folder)).address


def pytest_collection_modifyitems(items):
    """The long files first, so that no worker is left alone with one at the end."""
    starts = [f"tests/{each}" for each in (*LONG, "")]
    items.sort(key=lambda item: next((n for n, start in enumerate(starts) if item.nodeid.startswith(start)), 0))


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The address of a real broker: TIELINE_TEST_KAFKA if that is set, else one that lasts for this run."""
    from tieline_runtime.log.broker import local_broker, missing_tools

    if address := os.environ.get("TIELINE_TEST_KAFKA"):
        yield address
        return
    if (missing := missing_tools()) and not os.environ.get("CI"):
        pytest.skip(f"the tests on Kafka need {' and '.join(missing)}")
    with local_broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker.address


@pytest.fixture
def kafka_location(kafka):
    """A log on Kafka that no other test shares."""
    from tieline_runtime.log.location import LogLocation

    return LogLocation(kafka=kafka, topic_prefix=f"test-{uuid.uuid4().hex[:8]}")


@pytest.fixture
def embedded_location(tmp_path):
    from tieline_runtime.log.location import LogLocation

    return LogLocation(data_dir=tmp_path / "log")


@pytest.fixture(params=["embedded", "kafka"])
def location(request):
    """Runs a test on each back end."""
    return request.getfixturevalue(f"{request.param}_location")


@pytest.fixture
def iberia(tmp_path):
    """The settings file of a small market."""
    from tests.support.chain import settings_file

    return settings_file(tmp_path)


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while it is open, its thread can run no async test."""
    from playwright.sync_api import sync_playwright

    from tests.support.chromium import chromium_program

    program = chromium_program()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
