"""The Go example, which `make go-client` builds from the contracts alone, against a running market."""

import asyncio
from datetime import date
from subprocess import PIPE, STDOUT

from tests.deploy.overlay import ROOT, require
from tests.support.chain import settings_file
from tieline.definitions.auction import define_auction
from tieline.settings.file import load_settings
from tieline_cli.launch import all_instances, running
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.location import open_log

CLIENT = ROOT / ".cache/go-client"


async def test_it_trades_and_reads_a_result(embedded_location, tmp_path):
    require(CLIENT.exists(), "`make go-client`")
    settings = load_settings(settings_file(tmp_path))
    auction = define_auction(settings, settings.auctions[0], date(2025, 6, 21))
    async with (
        open_log(embedded_location, simulated_clock=True) as log,
        running(log, settings, all_instances(settings)) as addresses,
    ):
        await reach(log, auction.network_closes)
        client = await asyncio.create_subprocess_exec(
            CLIENT, addresses["intake North"], "ES", stdout=PIPE, stderr=STDOUT
        )
        try:
            lines = [(await client.stdout.readline()).decode() for _ in range(3)]
            await reach(log, auction.closes)
            lines.append((await client.communicate())[0].decode())
        finally:
            if client.returncode is None:
                client.kill()
    assert sorted(lines[:2]) == ["SIDE_BUY 5.0 MW at 40.00\n", "SIDE_SELL 5.0 MW at 40.00\n"]
    # The city takes all 80 MW at 0, and 20 of the 40 MW at 35.50.
    assert lines[2:] == ["SDAC-2025-06-21 accepted [wind city]\n", "ES clears at 35.50 in its first period\n"]
    assert client.returncode == 0
