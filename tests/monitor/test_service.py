"""The monitor beside a running market."""

import asyncio
import json
import sqlite3
from contextlib import aclosing, closing
from datetime import datetime, timedelta

from prometheus_client.parser import text_string_to_metric_families

from tests.support.chain import settings_file
from tests.support.market_day import Day
from tests.support.monitored import LONG_DAY, MARKET, SECOND_TWO_O_CLOCK_MS, TimedLog, printed, unmonitored
from tieline.continuous import Order
from tieline.continuous.units import HOUR_MS, to_ms
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_history.audit.review import review
from tieline_history.reading.timeline import Timeline
from tieline_monitor.journal import Journal
from tieline_proto.auction.v1.chain_pb2 import PhaseChanged
from tieline_proto.auction.v1.notices_pb2 import Incident
from tieline_proto.monitoring.v1.indicators_pb2 import AuctionIndicators, ContinuousIndicators, MonitorStart
from tieline_proto.monitoring.v1.statistics_pb2 import DayStatistics
from tieline_runtime import topics
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import follow, history, send
from tieline_runtime.observability.health import Health

MONITOR = [Instance("monitor")]


async def until(log, topic, *names):
    """The topic's messages by auction id or day, once these are there."""
    found = {}
    async with asyncio.timeout(120), aclosing(follow(log, topic)) as entries:
        async for entry in entries:
            message = entry.message()
            found[name_of(message)] = message
            if found.keys() >= set(names):
                return found


def name_of(message):
    if isinstance(message, Incident):
        return message.code
    return message.id if isinstance(message, AuctionIndicators) else message.day


async def messages(log, topic):
    return [entry.message() async for entry in history(log, topic)]


async def raised(log, topic=topics.INCIDENTS):
    own = (each for each in await messages(log, topic) if isinstance(each, Incident) and each.who == "monitor")
    return sorted((each.auction_id, each.code, *each.subjects) for each in own)


async def alerts(health, expected):
    async with asyncio.timeout(60):
        while True:
            families = text_string_to_metric_families(health.metrics().decode())
            (gauge,) = (each for each in families if each.name == "tieline_threshold_breached")
            firing = (sample.labels for sample in gauge.samples if sample.value)
            if {(labels["auction"], labels["indicator"], labels["level"]) for labels in firing} == expected:
                return True
            await asyncio.sleep(0.05)


async def test_a_breach_raises_an_incident_and_an_alert_and_downtime_loses_nothing(location, tmp_path):
    text = MARKET.replace("attempts = { warning = 1 }", "curve = { warning = 149 }")
    settings, health = load_settings(settings_file(tmp_path, text)), Health()
    async with open_log(location, simulated_clock=True) as log, unmonitored(log, settings) as parties:
        day, following = (Day(parties, settings, LONG_DAY + timedelta(days=ahead)) for ahead in (0, 1))
        async with running(log, settings, MONITOR, health=health):
            await day.day_ahead()
            measured = (await until(log, topics.INDICATORS, day.sdac.id))[day.sdac.id]
            assert (measured.indicators["surplus_eur"], measured.breaches[0].value) == (25 * 32_100, 150)
            assert await alerts(health, {("SDAC", "curve", "warning")})
        for auction in day.intraday[:2]:
            await parties.operator.cancel(auction.id, reason="an exercise")
        await parties.at(day.intraday[0].last_deadline)
        await day.cross(SECOND_TWO_O_CLOCK_MS, 10)
        await following.day_ahead()
        await parties.at(datetime.fromisoformat("2025-10-28T00:00+01:00"))

        async with running(log, settings, MONITOR, health=health):
            published = await until(log, topics.PUBLIC_STATISTICS, "2025-10-27")
            await until(log, topics.INDICATORS, following.sdac.id, "IDA3-2025-10-27", "2025-10-27")
            # The next day has 144 curves and no trade, so both alerts have ended.
            assert await alerts(health, set())
        assert {name: [(c.zone, c.price_cents) for c in each.contracts] for name, each in published.items()} == {
            "2025-10-25": [],
            "2025-10-26": [("A", 3_000), ("B", 3_000)],
            "2025-10-27": [],
        }
        await parties.operator.overview()  # its answer follows the incidents that were sent before
        assert await raised(log) == [
            ("", "THRESHOLD_WARNING", "continuous_trades", "2025-10-26"),
            ("SDAC-2025-10-26", "THRESHOLD_WARNING", "curve", "2025-10-26"),
        ]
        for topic in (topics.INDICATORS, topics.PUBLIC_STATISTICS):
            names = list(map(name_of, await messages(log, topic)))
            assert len(names) == len(set(names))
        if location.kafka:
            where = "--kafka", location.kafka, "--topic-prefix", location.topic_prefix, "--from", "2025-10-26"
            (shown, *_) = (await asyncio.to_thread(printed, "indicators", *where))["auctions"]
            assert shown["indicators"] == dict(measured.indicators)
        else:
            assert not (await review(log, settings)).findings


async def test_a_crash_between_incident_and_indicators_doubles_neither(own_long_day):
    settings = load_settings(own_long_day / "market.toml")
    async with open_log(LogLocation(data_dir=own_long_day)) as log, unmonitored(log, settings) as parties:
        await send(log, topics.snapshots("monitor"), MonitorStart(format_version=1))
        async with running(log, settings, MONITOR):
            await until(log, topics.INDICATORS, "SDAC-2025-10-26")
        await log.execute("DELETE FROM records WHERE topic = ?", topics.INDICATORS)
        async with running(log, settings, MONITOR):
            await until(log, topics.INDICATORS, *(f"SDAC-2025-10-27/{zone}" for zone in "ABC"), "2025-10-25")
        await parties.operator.overview()
        breach = "SDAC-2025-10-26", "THRESHOLD_WARNING", "attempts", "2025-10-26"
        assert (await raised(log, topics.AUCTION_COMMANDS), await raised(log)) == ([breach] * 2, [breach])
        assert len(await messages(log, topics.INDICATORS)) == 9 + 1
    where = "--data-dir", own_long_day, "--settings", own_long_day / "market.toml"
    worked_out, recorded = [
        await asyncio.to_thread(printed, "indicators", *where, *how) for how in ([], ["--recorded"])
    ]
    # As text, which is how the docs say to compare them.
    worked_out["continuous"] = [day for day in worked_out["continuous"] if day["closed"]]
    assert json.dumps(recorded, indent=1) == json.dumps(worked_out, indent=1)


async def test_a_first_start_measures_the_past_and_alerts_only_of_the_last_day(own_long_day):
    text = MARKET + "monitoring.thresholds.failed_attempts = { critical = 0 }"
    settings, health = load_settings(settings_file(own_long_day, text)), Health()
    async with open_log(LogLocation(data_dir=own_long_day)) as log:
        for _ in range(2):  # the second start has the alert from the log alone
            async with running(log, settings, MONITOR, health=health):
                measured = await until(log, topics.INDICATORS, *(f"SDAC-2025-10-27/{zone}" for zone in "ABC"))
                assert await alerts(health, {("SDAC", "failed_attempts", "critical")})
        assert [breach.indicator for breach in measured["SDAC-2025-10-26"].breaches] == ["attempts"]
        assert await raised(log, topics.AUCTION_COMMANDS) == [
            ("SDAC-2025-10-27", "THRESHOLD_CRITICAL", "failed_attempts", "2025-10-27")
        ]


async def test_an_auction_that_was_never_calculated_neither_hides_nor_ends_an_alert(embedded_location, tmp_path):
    def ended(day, *, cancelled=False):
        breach = {"indicator": "gap_percent", "level": "critical"}
        fields = {} if cancelled else {"attempts": [{"number": 1}], "breaches": [breach]}
        return AuctionIndicators(id=f"IDA3-{day}", auction="IDA3", day=day, **fields)

    async with open_log(embedded_location) as log:
        journal = Journal(Timeline(log), load_settings(settings_file(tmp_path, MARKET)), 0)
        # Tomorrow's can be cancelled before today's has ended.
        for each in (ended("2025-10-27", cancelled=True), ended("2025-10-26"), ended("2025-10-28", cancelled=True)):
            await journal.write(topics.INDICATORS, each)
    (gauge,) = journal.metrics()
    assert [tuple(each.labels.values()) for each in gauge.samples if each.value] == [
        ("gap_percent", "IDA3", "critical")
    ]


async def test_what_cannot_be_measured_is_reported_and_stops_nothing(own_long_day):
    settings = load_settings(own_long_day / "market.toml")
    async with open_log(LogLocation(data_dir=own_long_day)) as log:
        last = [each for each in await messages(log, topics.AUCTION_EVENTS) if isinstance(each, PhaseChanged)][-1]
        spoilt, whole = PhaseChanged(), PhaseChanged()
        for event, name in ((spoilt, "spoilt"), (whole, "whole")):
            event.CopyFrom(last)
            event.status.definition.id = name
        spoilt.result.ClearField("zones")
        await send(log, topics.AUCTION_EVENTS, spoilt, whole)
        await send(log, topics.INDICATORS, ContinuousIndicators(day="never"))
        await send(log, topics.PUBLIC_STATISTICS, DayStatistics())
        async with running(log, settings, MONITOR):
            assert "spoilt" not in await until(log, topics.INDICATORS, "whole")
        assert await raised(log, topics.AUCTION_COMMANDS) == [
            ("spoilt", "MONITORING_FAILED", "monitoring", "2025-10-27")
        ]
        assert not await log.end_offset(topics.QUARANTINE)
    recorded = await asyncio.to_thread(printed, "indicators", "--data-dir", own_long_day, "--recorded")
    assert recorded["auctions"][-1]["id"] == "whole"


async def test_on_the_wall_clock_a_day_waits_for_the_trades_of_its_last_step(tmp_path):
    settings, last_ms = load_settings(settings_file(tmp_path, MARKET)), to_ms("2025-03-30T23:00+02:00")
    with TimedLog(tmp_path, settings) as timed:
        timed.tick(last_ms - HOUR_MS)
        for nemo, side in (("North", "sell"), ("South", "buy")):
            timed.trade(last_ms - 600_000, nemo, Order("o", "A", side, last_ms, last_ms + HOUR_MS, 10, 777))
        timed.tick(last_ms + HOUR_MS)
        timed.database.commit()
        # As if matching had caught up in one step, and died before it wrote the trade.
        move = "UPDATE records SET topic = ? WHERE topic = ?"
        with closing(sqlite3.connect(tmp_path / "log.sqlite", isolation_level=None)) as database:
            database.execute(move, ("unwritten", topics.PUBLIC_CONTINUOUS))
            async with open_log(LogLocation(data_dir=tmp_path)) as log, running(log, settings, MONITOR):
                await asyncio.sleep(1.5)
                database.execute(move, (topics.PUBLIC_CONTINUOUS, "unwritten"))
                timed.tick(last_ms + HOUR_MS + 900_000)
                timed.database.commit()
                (day,) = (await until(log, topics.PUBLIC_STATISTICS, "2025-03-30")).values()
    assert [(each.zone, each.last_hour_price_cents) for each in day.contracts] == [("A", 777)]
