"""Logs to monitor: an eventful 25-hour day, and continuous trading whose log times are set by hand."""

import json
import sqlite3
import uuid
from collections import Counter
from contextlib import asynccontextmanager
from datetime import date, timedelta

from click.testing import CliRunner

from tests.stored.record import INTRADAY, SETTINGS
from tests.support.market_day import MINUTE, Day, lines
from tieline import continuous
from tieline.auction.network import Line
from tieline.continuous.units import HOUR_MS, to_ms
from tieline.lifecycle.network import Network
from tieline.market.calendar import from_ms
from tieline_cli.launch import all_instances, running
from tieline_cli.main import main
from tieline_client.encoding import CAPACITY_UPDATES, INSTRUCTIONS, command_messages
from tieline_demo.parties import connected
from tieline_gates.calendars.continuous import announcements
from tieline_machines.matching.machine import MatchingMachine
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import LogFormat
from tieline_proto.continuous.v1.capacity_pb2 import CapacityUpdate
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, NemoRequest, NemoRequests
from tieline_proto.continuous.v1.orders_pb2 import Instruction
from tieline_runtime import topics
from tieline_runtime.codecs.wire import timestamp
from tieline_runtime.log.embedded import FILE_NAME, SCHEMA
from tieline_runtime.log.messages import to_records

LONG_DAY = date(2025, 10, 26)
SECOND_TWO_O_CLOCK_MS = to_ms("2025-10-26T02:00+01:00")
MARKET = SETTINGS + "monitoring.auctions.SDAC.attempts = { warning = 1 }\n"
MARKET += "monitoring.thresholds.continuous_trades = { warning = 0, critical = 1 }\n"
HOSTILE = '<img src=x onerror=alert(1)> "=1+1" \x1b[31m'


def tieline(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def printed(*arguments):
    outcome = tieline(*arguments, "--json")
    assert outcome.exit_code == 0, outcome.output
    return json.loads(outcome.stdout)


@asynccontextmanager
async def unmonitored(log, settings):
    """Every service but the monitor and the archive. Gives the parties."""
    instances = [each for each in all_instances(settings) if each.service not in ("monitor", "archive")]
    async with running(log, settings, instances) as addresses, connected(log, addresses, "Ada") as parties:
        yield parties


async def play_long_day(parties, settings):
    """It ends at 14:20 on the day itself, when the next day-ahead auction has been decoupled."""
    day, following = (Day(parties, settings, LONG_DAY + timedelta(days=ahead)) for ahead in (0, 1))
    ida1, ida2, ida3 = day.intraday
    await day.open_day_ahead()
    await parties.at(day.sdac.closes)
    await parties.phase(day.sdac.id, "preliminary")
    await parties.tso.review(day.sdac.id, 1, tso="West", reject=HOSTILE)
    await parties.operator.rerun(day.sdac.id, reason="the same book again")
    await day.conclude(day.sdac, attempt=2)

    await parties.at(ida1.halts)
    await day.send(ida1, INTRADAY, declaring=["North"])
    await parties.halt(ida1.id)
    await parties.at(ida1.partial_decoupling)
    await day.conclude(ida1)
    await parties.phase(f"{ida1.id}/B/South", "final")
    await parties.operator.cancel(ida2.id, reason="an exercise")

    await day.cross(SECOND_TWO_O_CLOCK_MS, 10)
    await parties.tso.update_capacity([continuous.Halt("storm", *day.span_ms, ("B-C",))], tso="East")
    await parties.at(from_ms(SECOND_TWO_O_CLOCK_MS) - 30 * MINUTE)
    await parties.operator.cancel(ida3.id, reason="an exercise")
    for nemo, side in (("North", "sell"), ("South", "buy")):
        terms = SECOND_TWO_O_CLOCK_MS, SECOND_TWO_O_CLOCK_MS + HOUR_MS, 300, 5_000
        assert not await day.trade(nemo, continuous.Order("late", "A", side, *terms))

    periods = following.sdac.periods
    forced = Line(id="A-B", from_zone="A", to_zone="B", forward_mw=[-900.0] * periods, backward_mw=[900.0] * periods)
    await following.open_day_ahead(network=Network(lines=[forced, lines(following.sdac)[1]]))
    await parties.at(following.sdac.closes)
    await parties.phase(following.sdac.id, "failed")
    await parties.at(following.sdac.last_deadline)
    for zone in "ABC":
        await parties.phase(f"{following.sdac.id}/{zone}", "final")


class TimedLog:
    """The real matching machine on the wall clock, with the time of each record given by the test."""

    def __init__(self, folder, settings):
        folder.mkdir(exist_ok=True)
        self.settings, self.machine = settings, MatchingMachine()
        self.database = sqlite3.connect(folder / FILE_NAME)
        self.database.executescript(SCHEMA)
        self._offsets, self._sequences, self._announced = Counter(), Counter(), set()
        self.store(topics.FORMAT, 0, LogFormat(version=1))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.database.commit()
        self.database.close()

    def store(self, topic, time_ms, message, source=""):
        self._sequences[topic] += bool(source)
        for record in to_records(message, source, self._sequences[topic]):
            row = topic, self._offsets[topic], time_ms, json.dumps(record.headers), record.value
            self.database.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?)", row)
            self._offsets[topic] += 1
        return self._offsets[topic] - 1

    def apply(self, at_ms, message, answer_ms=1, publish_ms=1):
        """NEMOs' topics take its outputs `answer_ms` later, and the others `publish_ms`."""
        self.store(topics.CONTINUOUS_COMMANDS, at_ms, message)
        for topic, output in self.machine.apply(message, at_ms):
            self.store(topic, at_ms + (answer_ms if topic.startswith("nemo.") else publish_ms), output, "matching")

    def tick(self, at_ms):
        tick = Tick(time=timestamp(from_ms(at_ms)))
        self.store(topics.CLOCK, at_ms, tick)
        for each in announcements(self.settings, from_ms(at_ms)):
            if each.id not in self._announced:
                self._announced.add(each.id)
                self.apply(at_ms, each.message)
        self.apply(at_ms, tick)

    def restart_gates(self, settings):
        self.settings, self._announced = settings, set()

    def trade(self, at_ms, nemo, *commands, request_id=None, **delays):
        instructions = command_messages(commands, INSTRUCTIONS, Instruction)
        request = NemoRequest(request_id=request_id or uuid.uuid4().hex, instructions=instructions)
        self.apply(at_ms, NemoRequests(call_id=uuid.uuid4().hex, nemo=nemo, requests=[request]), **delays)

    def offer(self, at_ms, *changes, **delays):
        updates = command_messages(changes, CAPACITY_UPDATES, CapacityUpdate)
        self.apply(at_ms, CapacityRequests(party="TSO", request_id=uuid.uuid4().hex, updates=updates), **delays)
