"""From the first release to this one, while orders keep coming."""

import os
import subprocess
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

from tests.support.chain import services, settings_file
from tests.support.steady_orders import NOW, SteadyOrders
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_history.audit.review import review
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.location import open_log

RELEASE_COMMIT = "56acbf7"
MACHINES = [*map(Instance, ["auctions", "publisher", "matching"])]
OTHERS = [Instance("gates"), Instance("intake", "North")]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """Its import path."""
    folder = tmp_path_factory.mktemp("release")
    command = ["git", "archive", RELEASE_COMMIT, "libs", "services"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, check=False)
    if archive.returncode:
        pytest.skip("needs a clone with the history back to the first release")
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return os.pathsep.join(str(folder / each) for each in ("libs", "services"))


async def test_no_order_is_lost_or_doubled_and_the_audit_passes(location, release, tmp_path, monkeypatch):
    """In the order of docs/operating/upgrades.md: the state machines together, and then each other service."""
    settings_path = settings_file(tmp_path)
    settings = load_settings(settings_path)
    monkeypatch.setenv("PYTHONPATH", release)
    async with services(location, MACHINES + OTHERS, settings_path) as old, open_log(location) as log:
        monkeypatch.undo()
        await reach(log, NOW)
        orders = SteadyOrders(old.addresses)
        async with AsyncExitStack() as new:
            async with orders.coming():
                assert await log.end_offset("matching.journal") == 0, "the release keeps no journal"
                for step in [MACHINES, *([each] for each in OTHERS)]:
                    for instance in step:
                        old.by_name[instance.name].terminate()
                        assert await old.by_name[instance.name].wait() == 0
                    old.addresses.update(await new.enter_async_context(running(log, settings, step)))
                    await orders.some_more()
            assert await orders.held() == await orders.bids() == orders.acknowledged
            await new.enter_async_context(running(log, settings, [Instance("solver")]))
            assert await orders.cleared(log, settings) == orders.acknowledged
        assert await log.end_offset("matching.journal") > 0
        report = await review(log, settings)
    assert (report.findings, report.quarantined, report.trades) == ([], [], len(orders.acknowledged))
    assert report.auctions == 1
