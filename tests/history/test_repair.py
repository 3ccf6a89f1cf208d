import asyncio

import pytest
from click.testing import CliRunner

from tests.history.test_audit import append_copy, audit, execute
from tests.stored.record import DAY, INTRADAY
from tests.support.market_day import prices, whole_market
from tieline_cli.main import main
from tieline_machines.publisher.machine import Publisher
from tieline_runtime import topics
from tieline_runtime.hosting.host import Host
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import SequenceGapError


def repair(folder, *arguments):
    options = ["--data-dir", folder, "--operator", "Ada", "--reason", "a broker lost its disk"]
    return CliRunner().invoke(main, list(map(str, ["repair", *arguments, *options])), catch_exceptions=False)


async def publisher_stops(folder):
    async with open_log(LogLocation(data_dir=folder)) as log:
        with pytest.raises(SequenceGapError, match="`tieline repair gap publisher` makes them again"):
            await Host(log, "publisher", topics.AUCTION_EVENTS, Publisher()).run()


async def day_goes_on(folder):
    async with whole_market(LogLocation(data_dir=folder), folder / "market.toml") as day_of:
        day = day_of(DAY)
        await day.send(day.intraday[2], INTRADAY)
        assert prices(await day.close(day.intraday[2]))["A"] == {20}


def test_a_gap_is_filled_with_what_was_lost(folder):
    execute(folder, "DELETE FROM records WHERE topic = 'auctions.events' AND position IN (3, 4)")
    execute(folder, "DELETE FROM records WHERE topic = 'publisher.snapshots'")
    asyncio.run(publisher_stops(folder))
    said = repair(folder, "gap", "publisher").output
    assert (
        said == "Made messages 4 to 5 from auctions again. At its next start, publisher reads them before record 5.\n"
    )
    assert "has no gap that is still to be repaired" in repair(folder, "gap", "publisher").output
    asyncio.run(day_goes_on(folder))
    done = audit(folder)
    assert done.exit_code == 0, done.output
    assert "operator Ada has repaired the gap before record 5 of auctions.events: a broker lost" in done.output


def test_a_stray_record_is_skipped_and_a_published_one_is_not(folder, caplog):
    append_copy(folder, topics.AUCTION_EVENTS, "json_set(headers, '$.sequence', '900')")
    execute(folder, "DELETE FROM records WHERE topic = 'publisher.snapshots'")
    ((stray,),) = execute(folder, "SELECT max(position) FROM records WHERE topic = 'auctions.events'")
    asyncio.run(publisher_stops(folder))
    assert f"run `tieline repair skip publisher {stray}`" in repair(folder, "gap", "publisher").output
    assert "has no record 9000" in repair(folder, "skip", "publisher", 9000).output
    assert [repair(folder, "skip", "publisher", offset).exit_code for offset in (2, stray)] == [0, 0]
    asyncio.run(day_goes_on(folder))
    assert "publisher keeps record 2 of auctions.events, as what followed from it is published" in caplog.text
    lines = audit(folder).output.splitlines()
    assert [line for line in lines if "quarantined" in line] == [
        f"record {stray} of auctions.events is quarantined: operator Ada has it skipped: a broker lost its disk"
    ]
