"""The console has less to go on than a report has, and must show the same."""

import math
import random
from datetime import UTC, datetime, timedelta
from itertools import combinations

import numpy as np
import pytest
from msgspec.structs import replace

from tests.support.chain import DAY
from tests.support.cleared import european_hour
from tieline.definitions.auction import define_auction
from tieline.errors import Refusal
from tieline.lifecycle.status import Status, utc
from tieline.outputs.curves import Curves
from tieline.outputs.day import PublishedDay
from tieline.outputs.report.places import EUROPE
from tieline.settings.file import load_settings
from tieline_console.panels.curves import curves
from tieline_console.panels.health import health
from tieline_console.panels.incidents import incident
from tieline_console.panels.layout import layout
from tieline_console.panels.outlook import Circumstances, next_deadline, outlook, verdict
from tieline_console.panels.result import result
from tieline_console.sources.archive import Archive
from tieline_console.sources.feeds import Heard, Incidents
from tieline_console.words import LocalTime
from tieline_proto.auction.v1 import case_pb2, publication_pb2
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverProgress
from tieline_proto.auction.v1.definition_pb2 import AuctionStatus
from tieline_proto.auction.v1.notices_pb2 import Incident
from tieline_proto.common.v1.health_pb2 import Heartbeat
from tieline_runtime import topics
from tieline_runtime.codecs.wire import to_message
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import send

EUROPEAN = load_settings()
SDAC, IDA1 = (define_auction(EUROPEAN, daily, DAY) for daily in EUROPEAN.auctions[:2])


async def test_flows_congestion_and_curves_are_those_of_the_report(embedded_location):
    day = PublishedDay(*european_hour())
    status = Status(
        definition=replace(SDAC, periods=4, zones=day.case.zones), phase="final", since=SDAC.closes, attempt=2
    )
    published = publication_pb2.AuctionResult(
        auction_id=SDAC.id,
        attempt=2,
        periods=4,
        zones={name: to_message(each, publication_pb2.PublishedZone) for name, each in day.publication.zones.items()},
        lines={name: to_message(each, publication_pb2.PublishedLine) for name, each in day.publication.lines.items()},
        scheduled_exchanges=to_message(day.exchanges, publication_pb2.ScheduledExchanges),
    )
    book = FrozenBook(auction_id=SDAC.id, attempt=2, case=to_message(day.case, case_pb2.Case))
    book.case.auction = "x" * 2_000_000  # in three records, which the first window cuts through
    others = [FrozenBook(auction_id=SDAC.id + ending, attempt=n) for ending, n in (("", 0), ("", 1), ("/FR", 2))] * 10
    async with open_log(embedded_location) as log:
        await send(log, topics.SOLVER_BOOKS[2], book, *others)
        stale = publication_pb2.AuctionEvent(preliminary_result={"auction_id": SDAC.id, "attempt": 1})
        await send(log, topics.TSO_AUCTIONS, publication_pb2.AuctionEvent(result=published), *[stale] * 50)
        archive = Archive(log)
        cleared, found = await archive.cleared(status), await archive.book(status)

    shown = {(each["from"], each["to"]): each for each in result(status, cleared)["borders"]}
    assert {(bool(each.line), c) for each in day.borders for c in each.congested} >= {
        (True, True),
        (True, False),
        (False, True),
    }
    for border in day.borders:
        own = shown.pop((border.from_zone, border.to_zone))
        assert (own["flow_tenths"], own["congested"]) == (border.flow_tenths, border.congested)
    assert not shown

    exact, shifted = Curves(day), 0
    for zone in day.publication.zones:
        drawn = curves(status, found, cleared, zone, 2)
        assert drawn["clearing_mw"] == exact.clearing_mw(zone, 2)
        for name, side, sign in (("supply", "sell", 1), ("demand", "buy", -1)):
            mw, price = np.array(drawn[name]["mw"]), sign * np.array(drawn[name]["price"])
            below, above = (np.interp(sign * drawn["price"] + step, price, mw) for step in (-0.02, 0.02))
            assert below - 0.2 <= drawn["clearing_mw"] <= above + 0.2
            if not any(order.zone == zone for order in day.case.complex_orders):
                assert drawn[name]["given_mw"] <= exact.curve(zone, side, 2).given_mw + 0.2
                shifted += drawn[name]["given_mw"] > 1
    assert shifted


async def test_waiting_for_a_result_or_a_book_does_not_read_the_log_over_and_over(embedded_location):
    status = Status(definition=SDAC, phase="preliminary", since=SDAC.closes, attempt=1)
    closed = to_message(replace(status, phase="closed"), AuctionStatus)
    async with open_log(embedded_location) as log:
        await send(
            log,
            topics.TSO_AUCTIONS,
            *[publication_pb2.AuctionEvent()] * 2_000,
            publication_pb2.AuctionEvent(status=closed),
        )
        await send(log, topics.SOLVER_BOOKS[0], *[FrozenBook(auction_id=IDA1.id, attempt=1)] * 100)
        offsets, read = [], log.read
        log.read = lambda topic, offset: offsets.append(offset) or read(topic, offset)
        archive = Archive(log)
        assert [await archive.cleared(status), await archive.book(status), await archive.book(status)] == [None] * 3
        assert offsets == [1_985, 68, 0]
        await send(log, topics.SOLVER_BOOKS[3], FrozenBook(auction_id=SDAC.id, attempt=1))
        assert await archive.book(status) is not None


async def test_a_long_topic_is_read_from_its_end(embedded_location):
    async with open_log(embedded_location) as log:
        await send(log, topics.INCIDENTS, *(Incident(why=str(n)) for n in range(5_000)))
        offsets, read = [], log.read
        log.read = lambda topic, offset: offsets.append(offset) or read(topic, offset)
        incidents = Incidents(log)
        assert [each.why for each in await incidents.read()] == [str(n) for n in range(4_999, 4_699, -1)]
        await incidents.read()
        await send(log, topics.INCIDENTS, Incident(why="new"))
        assert [each.why for each in await incidents.read()][::299] == ["new", "4701"]
        assert offsets == [4_700, 5_000]


@pytest.mark.parametrize("seed", range(12))
def test_no_two_zones_overlap_on_any_map(seed):
    chance = random.Random(seed)
    european = [zone.id for zone in EUROPEAN.zones] * (seed % 3 == 0)
    zones = european + [f"Z{n}" for n in range(chance.randint(1, 40))]
    hubs = zones[: chance.choice([1, len(zones)])]
    borders = [(zone, other) for zone in zones if (other := chance.choice(hubs)) != zone and chance.random() < 0.9]
    places = layout(zones, borders)
    assert all(places[zone] == EUROPE[zone] for zone in european)
    # The page's boxes are 49 by 29, on steps of 44 by at least 40.
    assert all(abs(a[0] - b[0]) * 44 > 49 or abs(a[1] - b[1]) * 40 > 29 for a, b in combinations(places.values(), 2))


def test_a_chain_of_zones_is_drawn_in_its_order():
    places = layout(list("ACEBD"), [tuple(pair) for pair in ("AB", "BC", "CD", "DE")])
    assert sorted(places, key=places.get) == list("ABCDE")
    assert math.dist(places["A"], places["B"]) == pytest.approx(2, abs=0.05)


NO_RESULT = {(SDAC.id, 0): SolverProgress(finished=True)}
SOLVED = {(SDAC.id, 1): SolverProgress(surplus=1)}
APART = {"decoupled_borders": ["ES-PT"]}
ALL_LATE = {"missing_books": SDAC.nemos}


@pytest.mark.parametrize(
    ("terms", "minutes", "phase", "fields", "searches", "level", "words", "deadline"),
    [
        (SDAC, -11, "open", {"missing_books": ["OTE"]}, {}, "good", "13 of 14 books are in", "Gate closure"),
        (SDAC, -10, "open", {"missing_books": ["OTE"]}, {}, "watch", "lacks the book of OTE", "Gate closure"),
        (SDAC, -60, "open", {"missing_borders": ["ES-PT"]}, {}, "watch", "Nothing has come for ES-PT", "Gate closure"),
        (SDAC, -5, "open", {}, NO_RESULT, "watch", "trial failed", "Gate closure"),
        (SDAC, 5, "delayed", ALL_LATE, {}, "watch", "Full decoupling follows at 13:05", "Full decoupling"),
        (SDAC, 54, "closed", {"attempt": 1}, {}, "good", "No solver has started", "Full decoupling"),
        (SDAC, 55, "closed", {"attempt": 1}, {}, "watch", "is late", "Full decoupling"),
        (SDAC, 55, "closed", {"attempt": 1}, SOLVED, "good", "will couple", "Full decoupling"),
        (SDAC, 55, "closed", {"attempt": 2}, SOLVED, "watch", "is late", "Full decoupling"),
        (
            SDAC,
            9,
            "failed",
            {"faults": [Refusal("X", "ES-PT", "", "no way")]},
            {},
            "bad",
            "ES-PT: no way",
            "Full decoupling",
        ),
        (SDAC, 9, "rejected", {}, {}, "watch", "rejected", "Recalculation"),
        (SDAC, 135, "preliminary", {}, {}, "good", "confirmation at 14:19", "Confirmation ends"),
        (IDA1, -20, "open", {"missing_borders": ["ES-PT"]}, {}, "good", "on track", "Cross-zonal halt"),
        (
            IDA1,
            1,
            "delayed",
            {"missing_borders": ["ES-PT"]},
            {},
            "watch",
            "Cancellation follows at 15:05",
            "Cancellation",
        ),
        (IDA1, -14, "open", {"missing_borders": ["ES-PT"]}, {}, "good", "on track", "Gate closure"),
        (IDA1, -13, "open", {"missing_borders": ["ES-PT"]}, {}, "watch", "capacities are late", "Gate closure"),
        (IDA1, 9, "confirmed", {}, {}, "good", "being booked", "Cancellation"),
        (IDA1, 9, "confirmed", {"since": IDA1.closes}, {}, "watch", "not booked", "Cancellation"),
        (IDA1, 9, "confirmed", APART, {}, "watch", "will couple in part", "Cancellation"),
        (SDAC, 9, "closed", APART, {}, "watch", "being calculated", "Full decoupling"),
        (SDAC, 0.9, "open", {"next_deadline": SDAC.closes}, {}, "good", "on track", "Full decoupling"),
        (SDAC, 1, "open", {"next_deadline": SDAC.closes}, {}, "watch", "step of 12:00 has not", "Full decoupling"),
        (IDA1, 9, "cancelled", {}, {}, "bad", "was cancelled", None),
    ],
)
def test_the_outlook(terms, minutes, phase, fields, searches, level, words, deadline):
    now = terms.closes + timedelta(minutes=minutes)
    status = Status(definition=terms, phase=phase, **{"since": now} | fields)
    said = outlook(status, Circumstances(LocalTime(EUROPEAN.timezone, now), searches, ()))
    assert said.level == level and words in f"{said.headline} {said.detail}"
    assert getattr(next_deadline(status, now), "name", None) == deadline


def test_the_verdict_is_on_the_day_ahead_auction_unless_another_presses():
    def chosen(minutes, phase, down=()):
        now = IDA1.closes + timedelta(minutes=minutes)
        statuses = [Status(definition=SDAC, phase="final", since=now), Status(definition=IDA1, phase=phase, since=now)]
        return verdict(statuses, Circumstances(LocalTime(EUROPEAN.timezone, now), {}, down)).definition.auction

    assert [chosen(-20, "open"), chosen(1, "closed"), chosen(9, "final")] == ["SDAC", "IDA1", "SDAC"]
    assert chosen(9, "cancelled") == "IDA1"
    assert [chosen(-20, "open", [name]) for name in ("gates", "halts", "limits")] == ["IDA1", "IDA1", "SDAC"]


def test_an_intake_is_needed_while_its_nemo_may_have_orders_to_send():
    around = Circumstances(LocalTime(EUROPEAN.timezone, SDAC.opens), {}, ["intake OTE"])
    statuses = [
        Status(definition=replace(SDAC, await_books=awaited), phase="open", since=SDAC.opens, missing_books=missing)
        for awaited, missing in ((True, ["OTE"]), (True, ["GME"]), (False, []))
    ]
    assert [outlook(each, around).level for each in statuses] == ["watch", "good", "watch"]


@pytest.mark.parametrize(
    ("who", "shown", "until"),
    [
        ("market", "market", "13:05"),
        ("operator operator", "Operator", "2025-06-20 11:05:00 UTC"),
        ("operator ada", "Operator ada", "2025-06-20 11:05:00 UTC"),
        ("tso REE", "TSO REE", "2025-06-20 11:05:00 UTC"),
    ],
)
def test_an_incident_is_in_the_pages_terms_but_for_a_users_text(who, shown, until):
    message = Incident(who=who, why=f"until {utc(SDAC.partial_decoupling)}")
    said = incident(message, LocalTime(EUROPEAN.timezone, SDAC.closes))
    assert (said["who"], said["why"]) == (shown, f"until {until}")


@pytest.mark.parametrize("text", ["order 2025-13-45 00:00:00 UTC", "order 9999-12-31 23:59:59 UTC"])
def test_what_only_looks_like_a_time_stays(text):
    assert LocalTime(EUROPEAN.timezone, SDAC.closes).within(text) == text


def test_the_hour_that_comes_twice_is_told_apart():
    time = LocalTime(EUROPEAN.timezone, first := datetime(2025, 10, 26, 0, 30, tzinfo=UTC))
    assert [time(first + timedelta(hours=n)) for n in (0, 1, 2, 24)] == [
        "02:30 CEST",
        "02:30 CET",
        "03:30",
        "01:30 on 27 Oct",
    ]


def test_health_goes_by_the_copies_that_are_alive():
    def beat(service, ago_s, **fields):
        return Heard(100_000 - ago_s * 1_000, Heartbeat(service=service, interval_s=5, **({"ready": True} | fields)))

    heard = [beat("solver", 60), beat("gates", 16), beat("halts", 15), beat("solver", 2), beat("solver", 1, lag_s=2)]
    heard += [beat("matching", 1, lag_s=9, lag_records=40), beat("tso", 1, ready=False, problem="no log")]
    shown = {
        each.name: (each.state, each.copies, each.lag_s, each.problem) for each in health(EUROPEAN, heard, 100_000)
    }
    assert shown["solver"] == ("ready", 2, 2, "") and shown["halts"] == ("ready", 1, 0, "")
    assert shown["gates"] == ("silent", 0, None, "") and shown["intake OTE"] == ("missing", 0, None, "")
    assert shown["matching"] == ("lagging", 1, 9, "") and shown["tso"] == ("not ready", 1, 0, "no log")
