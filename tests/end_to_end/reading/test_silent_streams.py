"""A stream that could never say anything says that instead."""

import asyncio
from datetime import UTC, datetime, timedelta

import grpc
import pytest

from tests.support.chain import DAY, market
from tests.support.secure_market import channel, outcome
from tieline.definitions.auction import define_auction
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_client import AsyncNemoClient, ServiceError
from tieline_proto.auction.v1 import definition_pb2, documents_pb2, intake_pb2, operator_pb2, tso_pb2
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_proto.continuous.v1 import trading_pb2
from tieline_proto.continuous.v1 import tso_pb2 as continuous_pb2
from tieline_runtime import topics
from tieline_runtime.codecs.wire import timestamp, to_message
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import to_records
from tieline_runtime.serving.permissions import AUCTION, CONTINUOUS

GATEWAYS = [Instance("tso"), Instance("intake", "North")]
BY_AUCTION = [
    ("intake North", f"{AUCTION}.IntakeService/StreamResults", intake_pb2.StreamResultsRequest),
    ("tso", f"{AUCTION}.TsoService/StreamTsoResults", tso_pb2.StreamTsoResultsRequest),
    ("tso", f"{AUCTION}.DocumentService/StreamDocuments", documents_pb2.StreamDocumentsRequest),
    ("tso", f"{AUCTION}.OperatorService/ListIncidents", operator_pb2.ListIncidentsRequest),
]
BY_SEQUENCE = {
    topics.nemo_auctions("North"): [BY_AUCTION[0]],
    topics.TSO_AUCTIONS: [BY_AUCTION[1]],
    topics.TSO_DOCUMENTS: [BY_AUCTION[2]],
    topics.nemo_continuous("North"): [
        ("intake North", f"{CONTINUOUS}.TradingService/StreamUpdates", trading_pb2.StreamUpdatesRequest),
        ("intake North", f"{CONTINUOUS}.TradingService/Trade", trading_pb2.TradeRequest),
    ],
    topics.PUBLIC_CONTINUOUS: [
        ("intake North", f"{CONTINUOUS}.TradingService/StreamTrades", trading_pb2.StreamTradesRequest)
    ],
    topics.TSO_CONTINUOUS: [
        ("tso", f"{CONTINUOUS}.CapacityService/StreamTsoUpdates", continuous_pb2.StreamTsoUpdatesRequest)
    ],
}
MISSPELT = [
    *("SDAC", "sdac-2025-06-21", "SDCA-2025-06-21", "SDAC-2025-6-21", "SDAC-20250621", "SDAC-2025-06-31"),
    *("SDAC-2025-06-21 ", "SDAC_2025-06-21", "IDA1-2025-06-21", "SDAC-2025-06-21/FR", "SDAC-2025-06-21/"),
    *("SDAC-0001-01-01", "ñ" * 9_999),
]


async def ending(addresses, stream, **fields):
    service, path, request_type = stream
    async with channel(addresses[service]) as opened:
        return await outcome(opened, path, request_type(**fields).SerializeToString())


async def test_a_misspelt_or_past_auction_is_not_found_and_a_future_one_is_awaited(embedded_location, iberia):
    async with market(embedded_location, iberia) as m, AsyncNemoClient(m.addresses["intake North"]) as north:
        awaited = DAY + timedelta(days=3)
        waiting = asyncio.create_task(north.wait_until_open(f"SDAC-{awaited}"))
        await m.open()
        await north.wait_until_open(m.auction.id)
        for stream in BY_AUCTION:
            for auction_id in MISSPELT:
                status, details = await ending(m.addresses, stream, auction_id=auction_id)
                assert (status, "names no auction" in details) == ("NOT_FOUND", True), (stream, auction_id)
            for auction_id in ("SDAC-2024-06-21", "SDAC-2025-06-12/ES+PT/North"):
                status, details = await ending(m.addresses, stream, auction_id=auction_id)
                assert (status, "was never announced" in details) == ("NOT_FOUND", True), (stream, auction_id)
        with pytest.raises(ServiceError, match="NOT_FOUND: UNKNOWN_AUCTION: 'SDAC-2025-6-21' names no auction"):
            await north.result("SDAC-2025-6-21")
        local = m.intake("North").StreamResults(
            intake_pb2.StreamResultsRequest(auction_id=f"{m.auction.id}/ES/North"), timeout=0.5
        )
        with pytest.raises(grpc.RpcError, match="DEADLINE_EXCEEDED"):
            await local.read()
        assert not waiting.done()
        await m.open(awaited)
        assert (await waiting).definition.delivery_day == awaited


async def test_on_the_wall_clock_an_auction_of_earlier_settings_is_still_found(location, iberia):
    settings = load_settings(iberia)
    now = datetime.now(UTC)
    today = define_auction(settings, settings.auctions[0], now.date())
    ids = [today.id, f"IDA1-{now.date()}"]
    async with open_log(location) as log, running(log, settings, GATEWAYS[:1]) as addresses:
        for sequence, auction_id in enumerate(ids, 1):
            definition = to_message(today, definition_pb2.AuctionDefinition)
            definition.id = auction_id
            event = AuctionEvent(status={"definition": definition, "since": timestamp(now)})
            await log.append(topics.TSO_AUCTIONS, to_records(event, "publisher", sequence))
        ids.append(f"SDAC-{now.date() - timedelta(days=1)}")
        statuses = [(await ending(addresses, BY_AUCTION[1], auction_id=each))[0] for each in ids]
        assert statuses == ["OK", "OK", "NOT_FOUND"]


async def test_a_sequence_number_from_the_future_is_out_of_range(embedded_location, iberia):
    async with open_log(embedded_location) as log, running(log, load_settings(iberia), GATEWAYS) as addresses:
        for topic, streams in BY_SEQUENCE.items():
            # With a second copy's repeats, the topic has more records than messages, and does not end with its last.
            for sequence in (1, 2, 3, 1, 2):
                await log.append(topic, to_records(AuctionEvent(), "a machine", sequence))
            for stream in streams:
                assert await ending(addresses, stream, after_sequence=2) == ("OK", ""), stream
                for sequence in (4, 5, 6, 2**64 - 1):
                    expected = "OUT_OF_RANGE", f"there is no sequence number {sequence} yet"
                    assert await ending(addresses, stream, after_sequence=sequence) == expected, stream
        call = asyncio.create_task(ending(addresses, BY_AUCTION[0], after_sequence=3))
        await asyncio.wait([call], timeout=0.3)
        await log.append(topics.nemo_auctions("North"), to_records(AuctionEvent(), "a machine", 4))
        assert await call == ("OK", "")
