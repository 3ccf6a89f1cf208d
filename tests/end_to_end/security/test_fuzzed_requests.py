"""Seeded odd requests to every call of a running market. Each gets an answer or a refusal, never a fault."""

import logging
import math
import random
from collections import Counter
from contextlib import AsyncExitStack
from datetime import date

import grpc
import pytest
from google.protobuf import descriptor_pool, message_factory

from tests.support.fuzzing import ROUNDS, flip_bytes
from tests.support.market_day import MINUTE
from tests.support.secure_market import channel
from tieline.definitions.auction import define_auction
from tieline.market.calendar import to_ms
from tieline_cli.launch import Instance, all_instances, running
from tieline_client import tls_credentials
from tieline_proto.continuous.v1.trading_pb2 import TradeRequest
from tieline_proto.continuous.v1.trading_pb2_grpc import TradingServiceStub
from tieline_runtime import topics
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.location import open_log
from tieline_runtime.serving.permissions import RULES

USERS = {"nemo": "nemo.north", "tso": "tso.west", "participant": "participant.trader", "operator": "operator.ada"}
ODD_NUMBERS = [math.nan, math.inf, -math.inf, -1.0, -0.0, 1e308, 5e-324, 0.05]
ODD_TEXTS = ["", "\0", "ñ" * 999, "../..", "%s{0}", "A-B/", "West/", "C"]
REFUSALS = {"INVALID_ARGUMENT", "PERMISSION_DENIED", "OUT_OF_RANGE", "NOT_FOUND", "FAILED_PRECONDITION"}


class Requests:
    """Mostly plausible values, so that a request gets past the first check and meets the later ones."""

    def __init__(self, seed, auction):
        self.chance, start_ms = random.Random(seed), to_ms(auction.start) - 3 * 3_600_000
        self.plausible = {
            "auction_id": [auction.id],
            **dict.fromkeys(["zone", "zones", "area"], ("A", "B")),
            **dict.fromkeys(["from_zone", "from_area"], ("A",)),
            **dict.fromkeys(["to_zone", "to_area"], ("B",)),
            **dict.fromkeys(["border", "borders", "lines", "reversed_lines", "removed_lines", "Line.id"], ("A-B",)),
            **dict.fromkeys(["LineSet.id", "Region.id", "Halt.id", "Resume.id"], ("West/1",)),
            **dict.fromkeys(["removed_line_sets", "removed_regions"], ("West/1",)),
            **dict.fromkeys(["Zone.id", "Region.zones"], ("A",)),
            "after_sequence": [0],
            "day": ["2025-06-21", "0001-01-01", "9999-12-31"],
            "page_token": ["", "", "OwnTrade/2025-06-21/0"],
            "tso": ["West"],
            "participant": ["Trader"],
            "operator": ["Ada"],
            **dict.fromkeys(["nemo", "hubs"], ("North",)),
            "start_ms": [start_ms],
            "end_ms": [start_ms + 900_000, start_ms + 3_600_000],
            "good_till_ms": [start_ms - 7_200_000],
            "seconds": [to_ms(auction.closes) // 1000 + 60],
            "period_minutes": [15],
            **dict.fromkeys(["first_day", "last_day"], ("2025-07-01", "2025-06-20", "0001-01-01", "9999-12-31")),
            "Measure.kind": ["product", "usage_cap", "parameter"],
            "markets": ["SDAC", "continuous"],
            "products": ["block"],
            "ParametersEntry.key": ["time_limit_s"],
            "EffectiveUsageEntry.key": ["North@A"],
        }

    def value(self, field):
        chance = self.chance
        odd = chance.random() < 0.07
        if field.name == "request_id" and not odd:
            return str(chance.random())
        plausible = self.plausible.get(f"{field.containing_type.name}.{field.name}") or self.plausible.get(field.name)
        if plausible and not odd:
            return chance.choice(plausible)
        if field.type == field.TYPE_DOUBLE:
            return chance.choice(ODD_NUMBERS if odd else [0.0, 0.5, 0.9])
        if field.type == field.TYPE_STRING:
            return chance.choice(ODD_TEXTS if odd else "abcdef")
        if field.type == field.TYPE_BYTES:
            return chance.randbytes(chance.choice([0, 16]))
        if field.type == field.TYPE_BOOL:
            return chance.random() < 0.3
        top = 2**63 if field.cpp_type in (field.CPPTYPE_INT64, field.CPPTYPE_UINT64) else 2**31
        signed = field.cpp_type not in (field.CPPTYPE_UINT32, field.CPPTYPE_UINT64)
        return chance.choice([0, 99, top - 1, *([-1, -top] if signed else [2 * top - 1])] if odd else [1, 2])

    def fill(self, message):
        message.SetInParent()
        chosen = {self.chance.choice(oneof.fields) for oneof in message.DESCRIPTOR.oneofs if self.chance.random() < 0.8}
        for field in message.DESCRIPTOR.fields:
            if field.containing_oneof and field not in chosen:
                continue
            held = getattr(message, field.name)
            if field.message_type and field.message_type.GetOptions().map_entry:
                for _ in range(self.chance.choice([0, 0, 1])):
                    key, value = map(self.value, field.message_type.fields)
                    held[key] = value
            elif field.is_repeated and field.message_type:
                for _ in range(self.chance.randint(0, 2)):
                    self.fill(held.add())
            elif field.is_repeated:
                held.extend(self.value(field) for _ in range(self.chance.choice([0, 1, 1])))
            elif field.message_type:
                self.fill(held)
            else:
                setattr(message, field.name, self.value(field))
        return message

    def encoded(self, method):
        data = self.fill(message_factory.GetMessageClass(method.input_type)()).SerializeToString()
        return flip_bytes(data, self.chance) if self.chance.random() < 0.15 else data


@pytest.mark.parametrize("tls", [False, True])
async def test_every_call_answers_or_refuses(keys, embedded_location, caplog, tls):
    auction = define_auction(keys.settings, keys.settings.auctions[0], date(2025, 6, 21))
    requests, answered = Requests(tls, auction), Counter()
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        log = await enter(open_log(embedded_location, simulated_clock=True))
        instances = [each for each in all_instances(keys.settings) if each.service != "solver"]
        addresses = await enter(running(log, keys.settings, instances, tls=keys["service.all"] if tls else None))
        await reach(log, auction.network_closes - MINUTE)
        channels = {}
        for role, user in USERS.items():
            address = addresses["intake North" if role == "nemo" else "tso"]
            channels[role] = await enter(channel(address, tls_credentials(keys[user]) if tls else None))
        # The operator's calls come last, and may end the auction.
        paths = [path for path in RULES if path.startswith("/tieline")]
        for path in paths:
            method = descriptor_pool.Default().FindMethodByName(path[1:].replace("/", "."))
            opened = channels[next(role for role in USERS if role in RULES[path].roles)]
            endless = method.name.startswith("Stream")
            for _ in range(ROUNDS // (10 if endless else 2)):
                data = requests.encoded(method)
                if endless:  # not as a stream of requests, whose writer can lose a race with so short a deadline
                    call = opened.unary_stream(path)(data, timeout=0.03)
                else:
                    call = opened.stream_stream(path)(iter([data]), timeout=60)
                try:
                    responses = b"".join([response async for response in call])
                    assert b"QUARANTINED" not in responses, (path, data)
                    answered[path] += 1
                except grpc.RpcError as error:
                    waited = endless and error.code().name == "DEADLINE_EXCEEDED"
                    assert waited or error.code().name in REFUSALS, (path, data, error.details())
                    answered[path] += waited
        assert await log.end_offset(topics.QUARANTINE) == 0
    assert [record.getMessage() for record in caplog.records if record.levelno >= logging.ERROR] == []
    assert [path for path in paths if not answered[path]] == []


async def test_a_session_that_is_closed_while_it_catches_up_ends(keys, embedded_location):
    auction = define_auction(keys.settings, keys.settings.auctions[0], date(2025, 6, 21))
    instances = [Instance("gates"), Instance("matching"), Instance("intake", "North")]
    async with (
        open_log(embedded_location, simulated_clock=True) as log,
        running(log, keys.settings, instances) as addresses,
        channel(addresses["intake North"]) as opened,
    ):
        await reach(log, auction.closes)
        for number in range(20):
            request = TradeRequest(request_id=str(number) * (number % 2), after_sequence=0)
            call = TradingServiceStub(opened).Trade(iter([request]), timeout=20)
            answered = [answer.request_id async for each in call for answer in each.update.answers]
            assert not request.request_id or answered[-1] == request.request_id
            assert await call.code() == grpc.StatusCode.OK
