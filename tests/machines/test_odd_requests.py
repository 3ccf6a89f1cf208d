"""No request may stop `auctions`, or leave it with a book that the solver would refuse."""

import math
import random
from datetime import timedelta

import pytest

from tests.support.chain import DAY
from tieline.auction.case import Case
from tieline.auction.orders import Block
from tieline.auction.validation import check_case
from tieline.definitions.auction import define_auction
from tieline.lifecycle.families import incomplete_loops
from tieline.market.calendar import to_ms
from tieline.settings.file import load_settings
from tieline_machines.auctions.answers import HANDLERS, OVERVIEWS
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_machines.auctions.operator import ACTIONS
from tieline_proto.auction.v1.chain_pb2 import Answer, Command, FrozenBook
from tieline_proto.auction.v1.definition_pb2 import AuctionDefinition
from tieline_proto.auction.v1.operator_pb2 import InterveneRequest
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime.codecs.wire import from_message, to_message

ODD_NUMBERS = [math.nan, math.inf, -math.inf, -1.0, -0.0, 1e308, 5e-324, 0.05]


def value(field, chance):
    odd = chance.random() < 0.06
    if field.type == field.TYPE_DOUBLE:
        return chance.choice(ODD_NUMBERS if odd else [0.0, 0.5, 0.9])
    if field.type == field.TYPE_STRING:
        return chance.choice(["", "\0", "ñ" * 999] if odd else ["ES", "PT"] if "zone" in field.name else "abcdef")
    if field.type == field.TYPE_BOOL:
        return odd
    return chance.choice([-1, 0, 99, 2**31 - 1, -(2**31)] if odd else [1, 2])


def fill(message, chance):
    message.SetInParent()
    for field in message.DESCRIPTOR.fields:
        if field.name == "area" or (field.has_presence and chance.random() < 0.5):
            continue
        if not field.is_repeated:
            if field.message_type:
                fill(getattr(message, field.name), chance)
            else:
                setattr(message, field.name, value(field, chance))
        elif field.message_type:
            for _ in range(chance.randint(0, 2)):
                fill(getattr(message, field.name).add(), chance)
        else:
            getattr(message, field.name).extend(value(field, chance) for _ in range(chance.choice([0, 1, 1, 24])))


@pytest.mark.parametrize("seed", range(3))
def test_odd_requests_are_answered_and_leave_a_sound_book(iberia, seed):
    chance, machine, settings = random.Random(seed), AuctionsMachine(), load_settings(iberia)
    auction = define_auction(settings, settings.auctions[0], DAY)
    time_ms = to_ms(auction.opens + timedelta(hours=1))
    list(machine.apply(to_message(auction, AuctionDefinition), time_ms))
    names = ["submit_orders"] * 4 + [
        "replace_orders",
        "withdraw_orders",
        "submit_network",
        "list_orders",
        "explain_order",
    ]
    for number in range(1500):
        name = chance.choice(names)
        command = Command(
            call_id=str(number), nemo="" if name == "submit_network" else chance.choice(["North", "South"])
        )
        request = getattr(command, name)
        fill(request, chance)
        request.auction_id = auction.id
        if hasattr(request, "request_id"):
            request.request_id = str(number)
        for order in getattr(request, "orders", []):
            if not order.WhichOneof("product"):
                fill(order.block, chance)
        ((_, answer),) = machine.apply(command, time_ms)
        assert (answer.call_id, answer.WhichOneof("response")) == (str(number), name)
    (book,) = (
        message for _, message in machine.apply(Tick(), to_ms(auction.closes)) if isinstance(message, FrozenBook)
    )
    case = from_message(book.case, Case)
    assert list(case.orders()) and check_case(case) == []


def test_every_request_and_every_action_has_a_handler():
    def members(message, oneof):
        return {field.name for field in message.DESCRIPTOR.oneofs_by_name[oneof].fields}

    assert members(Command, "request") == members(Answer, "response") == {*HANDLERS, *OVERVIEWS}
    assert members(InterveneRequest, "action") == set(ACTIONS)


LONG_ID = "x" * 50_000


@pytest.mark.parametrize(("parts", "members"), [("line_sets", "lines"), ("regions", "zones")])
def test_a_long_id_is_not_repeated_for_each_unknown_member(iberia, parts, members):
    machine, settings = AuctionsMachine(), load_settings(iberia)
    auction = define_auction(settings, settings.auctions[0], DAY)
    time_ms = to_ms(auction.opens + timedelta(hours=1))
    list(machine.apply(to_message(auction, AuctionDefinition), time_ms))
    network = {parts: [{"id": LONG_ID, members: map(str, range(1_000))}]}
    command = Command(submit_network={"request_id": "1", "auction_id": auction.id, "network": network})
    ((_, answer),) = machine.apply(command, time_ms)
    assert answer.ByteSize() < command.ByteSize()
    assert [each.code for each in answer.submit_network.refusals] == ["REQUEST_TOO_LARGE"]


def test_a_long_id_is_not_repeated_for_each_block_of_its_loop():
    terms = {"zone": "ES", "side": "sell", "period": 0, "mw": [1.0], "price": 1.0, "loop": "pump"}
    (refusal,) = incomplete_loops([Block(id=LONG_ID, **terms)], [Block(id="sound", **terms)])
    assert len(refusal.reason) < 300
