"""Intake cuts a large request into parts, so that other NEMOs' requests come in between. Here, parts are tiny."""

import pytest

from tests.support.chain import as_message, faults, market
from tieline.auction.orders import Block, Curve
from tieline_intake import parts
from tieline_proto.auction.v1.chain_pb2 import Command
from tieline_proto.auction.v1.intake_pb2 import SubmitOrdersRequest
from tieline_runtime import topics
from tieline_runtime.codecs import request_work
from tieline_runtime.log.messages import follow, history, send


@pytest.fixture(autouse=True)
def tiny_parts(monkeypatch):
    """Three orders to a part, and five to a command."""
    monkeypatch.setattr(request_work, "ORDER_WORK", 10)
    monkeypatch.setattr(request_work, "STEP_WORK", 1)
    monkeypatch.setattr(request_work, "PART_WORK", 35)
    monkeypatch.setattr(request_work, "MAX_BATCH_WORK", 55)
    monkeypatch.setattr(request_work, "MAX_WITHDRAWALS", 3)
    monkeypatch.setattr(parts, "MAX_WITHDRAWALS", 3)
    monkeypatch.setattr(parts, "SMALL_BYTES", 0)


def curve(name):
    return Curve(id=name, zone="ES", side="sell", mw=[1.0], price=[1.0])


def block(name, parent=None):
    return Block(id=name, zone="ES", side="sell", mw=[1.0], parent=parent)


async def test_a_batch_in_parts_is_decided_and_retried_as_a_whole(embedded_location, iberia):
    orders = [block("child", "parent"), *map(curve, "abcdefa"), block("parent")]
    async with market(embedded_location, iberia) as m:
        await m.open()
        answer = await m.submit("North", *orders, request_id="once")
        assert (set(answer.accepted_ids), faults(answer)) == (
            {"child", "parent", *"abcdef"},
            [("DUPLICATE_ID", "a", "id")],
        )
        commands = [entry.message() async for entry in history(m.log, topics.AUCTION_COMMANDS)]
        assert [len(each.submit_orders.orders) for each in commands if isinstance(each, Command)] == [2, 3, 3, 1]
        assert await m.submit("North", *orders, request_id="once") == answer
        other = await m.submit("North", *map(curve, "ghijklmnopqrstuv"), request_id="once")
        assert faults(other) == [("REQUEST_ID_REUSED", name, "request_id") for name in "ghijklmnopqrstuv"]
        gone = await m.withdraw("North", "parent", *"abcde", "child", "unknown")
        assert (set(gone.accepted_ids), faults(gone)) == (
            {"parent", "child", *"abcde"},
            [("UNKNOWN_ORDER", "unknown", "id")],
        )
        assert len(await m.orders("North")) == 1


async def test_what_cannot_be_cut_is_refused_by_intake_and_by_auctions(embedded_location, iberia):
    family = [block("root"), *(block(name, "root") for name in "abcde")]
    async with market(embedded_location, iberia) as m:
        await m.open()
        answer = await m.submit("North", *family, curve("alone"))
        assert (answer.accepted_ids, faults(answer)) == (
            ["alone"],
            [("REQUEST_TOO_LARGE", each.id, "orders") for each in family],
        )
        uncut = SubmitOrdersRequest(request_id="1", auction_id=m.auction.id, orders=map(as_message, family))
        await send(m.log, topics.AUCTION_COMMANDS, Command(nemo="South", submit_orders=uncut))
        answer = (await anext(follow(m.log, topics.auction_answers("South")))).message().submit_orders
        assert faults(answer) == [("REQUEST_TOO_LARGE", "", "orders")]
