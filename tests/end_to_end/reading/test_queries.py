"""Reads leave the permanent log as it is, and still see every write that came before them."""

from google.protobuf import descriptor_pool, message_factory

from tests.console.room import caller, control_room
from tests.support.archive import archived
from tests.support.chain import DAY, as_message, market
from tests.support.kafka_admin import settings_of
from tests.support.market_day import hour_order
from tests.support.secure_market import channel, outcome
from tieline.auction.orders import Block
from tieline.continuous import depth
from tieline.continuous.units import HOUR_MS
from tieline_console.sources import market as console_market
from tieline_machines.auctions.answers import is_query
from tieline_proto.auction.v1.chain_pb2 import Command
from tieline_proto.continuous.v1.matching_pb2 import Glance, Query
from tieline_runtime import topics
from tieline_runtime.hosting import queries
from tieline_runtime.identity.names import Role
from tieline_runtime.identity.topic_rights import all_topics
from tieline_runtime.log.messages import follow, history, send
from tieline_runtime.serving.auction_gateway import QUERIES
from tieline_runtime.serving.permissions import RULES

MAX_ROUNDS = 20


async def permanent_ends(room):
    names = [each for each in all_topics(room.settings) if each != topics.HEALTH and not topics.carries_queries(each)]
    # A snapshot comes when a machine has worked long enough, and takes the place of the last.
    return {name: await room.log.end_offset(name) for name in names if not name.endswith(".snapshots")}


async def trading(room):
    """A day-ahead result, a trade and a resting order. Gives the start of their contract."""
    day = room.day
    await day.day_ahead()
    await room.parties.at(day.intraday[0].closes + (day.intraday[1].halts - day.intraday[0].closes) / 2)
    await room.parties.resumption(day.intraday[0].id)
    start_ms = day.span_ms[1] - HOUR_MS
    await day.cross(start_ms, 5)
    assert not await day.trade("North", hour_order("B", "sell", start_ms, 7, 90))
    return start_ms


def reads(values):
    """Each call whose request has no request id, with its request filled in from `values`."""
    for path, rule in RULES.items():
        if path.startswith("/tieline"):
            method = descriptor_pool.Default().FindMethodByName(path[1:].replace("/", "."))
            fields = method.input_type.fields_by_name
            if "request_id" not in fields:
                given = {name: value for name, value in values.items() if name in fields}
                request = message_factory.GetMessageClass(method.input_type)(**given)
                yield path, "intake North" if Role.NEMO in rule.roles else "tso", request.SerializeToString()


async def test_polling_every_read_leaves_the_permanent_topics_as_they_are(embedded_location, tmp_path, monkeypatch):
    monkeypatch.setattr(console_market, "MAX_AGE_S", 0.0)
    async with control_room(embedded_location, tmp_path) as room, caller(room.url, "vic") as vic:
        start_ms = await trading(room)
        auction_id = room.day.sdac.id
        values = {"auction_id": auction_id, "order_id": "A sell 10 0", "area": "A", "after_sequence": 0}
        values |= {"start_ms": start_ms, "end_ms": start_ms + HOUR_MS, "participant": "Trader", "day": str(DAY)}
        calls = list(reads(values))
        assert {"ListAuctions", "GetCapacities", "StreamLocalView"} < {path.split("/")[2] for path, _, _ in calls}
        pages = ["market", "today", "limits", "incidents", f"result?auction={auction_id}"]
        pages += [f"curves?auction={auction_id}&zone=A&period=0"]
        pages += [f"continuous?area=B&start={start_ms}&end={start_ms + HOUR_MS}"]
        await vic.until("today", lambda today: today["auctions"])
        await archived(room.parties.nemos["North"], DAY, auction_id)

        async def poll():
            for path, service, request in calls:
                async with channel(room.addresses[service]) as opened:
                    assert await outcome(opened, path, request) == ("OK", ""), path
            for page in pages:
                assert (await vic.ask(page))[0] == 200, page

        # The first look at an area has its view kept, and the market may still be publishing what came before.
        # A read that wrote would do so in every round.
        for _ in range(MAX_ROUNDS):
            before = await permanent_ends(room)
            asked = [await room.log.end_offset(topic) for topic in topics.QUERIES]
            await poll()
            if (after := await permanent_ends(room)) == before:
                break
        assert after == before
        assert all([await room.log.end_offset(topic) > end for topic, end in zip(topics.QUERIES, asked, strict=True)])


def test_the_gateways_keep_off_the_log_exactly_the_requests_that_change_nothing():
    members = [field.name for field in Command.DESCRIPTOR.oneofs_by_name["request"].fields]
    assert {name for name in members if is_query(Command(**{name: {}}))} == set(QUERIES)


async def test_a_query_sees_each_command_before_it_and_cannot_be_one(location, iberia):
    async with market(location, iberia) as m:
        await m.open()

        def submission(name):
            orders = [as_message(Block(id=name, zone="ES", side="sell", mw=[1.0]))]
            request = {"request_id": name, "auction_id": m.auction.id, "orders": orders}
            return Command(call_id=name, nemo="North", submit_orders=request)

        await send(m.log, topics.AUCTION_QUERIES, submission("smuggled"))
        for batch in range(3):
            # Nothing waits for the answers to these.
            await send(m.log, topics.AUCTION_COMMANDS, *(submission(f"{batch} {n}") for n in range(200)))
            assert len(await m.orders("North")) == 200 * (batch + 1)
        if location.kafka:
            for topic in (topics.AUCTION_QUERIES, topics.query_answers(topics.AUCTION_QUERIES, "North")):
                assert (await settings_of(location.kafka, m.log.full_name(topic)))["retention.ms"] == "600000"


async def test_the_embedded_log_drops_the_queries_that_nobody_awaits(embedded_location, iberia, monkeypatch):
    async with market(embedded_location, iberia) as m:
        await m.open()
        for _ in range(5):
            await m.orders("North")
        monkeypatch.setattr(queries, "TRIM_EVERY_S", 0.0)
        monkeypatch.setattr(queries, "AWAITED_MS", -1_000)
        for _ in range(3):
            await m.orders("South")
        assert await m.log.end_offset(topics.AUCTION_QUERIES) >= 8
        for topic in (topics.AUCTION_QUERIES, topics.query_answers(topics.AUCTION_QUERIES, "South")):
            assert len([entry async for entry in history(m.log, topic)]) <= 2


async def test_a_query_that_fails_halfway_is_refused_and_leaves_no_trace(embedded_location, tmp_path, monkeypatch):
    def broken(*_):
        raise RuntimeError("after the trial allocation, and before it is taken back")

    async with control_room(embedded_location, tmp_path) as room:
        start_ms = await trading(room)
        before = await room.parties.tso.capacities(start_ms, start_ms + HOUR_MS)
        answers = topics.query_answers(topics.CONTINUOUS_QUERIES, "")
        replies = follow(room.log, answers, await room.log.end_offset(answers))
        glance = Glance(area="A", contract={"start_ms": start_ms, "end_ms": start_ms + HOUR_MS})
        with monkeypatch.context() as patched:
            patched.setattr(depth, "ViewEntry", broken)
            await send(room.log, topics.CONTINUOUS_QUERIES, Query(glance=glance))
            assert (await anext(replies)).message().refusal.code == "QUARANTINED"
        await replies.aclose()
        assert await room.parties.tso.capacities(start_ms, start_ms + HOUR_MS) == before
        await room.day.cross(start_ms, 1)
