"""Each service in its own process, on real Kafka."""

import asyncio
import json
import subprocess
import sys
from pathlib import Path

from aiokafka import AIOKafkaConsumer

from tests.support import auction_clients as clients
from tests.support.chain import auction_instances, market, services
from tests.support.shared import SHARED, needs_shared
from tieline.formats.auction_files import read_case
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_runtime.hosting.clock import set_clock

EXAMPLES = Path(__file__).parents[3] / "examples"


@needs_shared
async def test_the_iberian_book_gives_the_48_official_prices(kafka_location, iberia):
    stem = SHARED / "cases" / "auction-real" / "omie-2025-06-21"
    case = read_case(stem.with_suffix(".json.gz"))
    official = json.loads(stem.with_suffix(".known.json").read_text())["prices"]
    async with (
        services(kafka_location, auction_instances(load_settings(iberia)), iberia) as processes,
        market(kafka_location, iberia, addresses=processes.addresses) as m,
    ):
        await m.open()
        assert m.auction.start == case.start
        books = clients.share_out(case, m.auction)
        assert min(len(books["North"]), len(books["South"])) > 50
        await clients.send_network(m.addresses["tso"], m.auction.id, case)
        await clients.send_books(m.addresses, m.auction.id, books)
        await set_clock(m.log, m.auction.closes)

        topic = f"{kafka_location.topic_prefix}.tso.auctions"
        async with AIOKafkaConsumer(
            topic, bootstrap_servers=kafka_location.kafka, auto_offset_reset="earliest"
        ) as plain:
            events = (AuctionEvent.FromString(record.value) async for record in plain)
            result = await asyncio.wait_for(anext(each.result async for each in events if each.HasField("result")), 120)
        prices = {name: [cents / 100 for cents in zone.price_cents] for name, zone in result.zones.items()}
        assert prices == official
        assert sum(map(len, prices.values())) == 48
        for nemo, book in books.items():
            assert {each.order_id for each in (await m.nemo_result(nemo)).executions} == {s.order.id for s in book}
        assert set((await processes.stop()).values()) == {0}


async def example(name, *arguments):
    return await asyncio.create_subprocess_exec(sys.executable, EXAMPLES / name, *arguments, stdout=subprocess.PIPE)


async def test_the_examples_work_although_services_are_killed_before_the_gate(kafka_location, iberia):
    async with (
        services(kafka_location, auction_instances(load_settings(iberia)), iberia) as processes,
        market(kafka_location, iberia, addresses=processes.addresses) as m,
    ):
        await m.open()
        nemo = await example("nemo_client.py", m.addresses["intake North"], "ES")
        tso = await example("tso_consumer.py", kafka_location.kafka, f"{kafka_location.topic_prefix}.tso.auctions")
        processes.by_name |= {"nemo": nemo, "consumer": tso}
        assert await nemo.stdout.readline() == b"SDAC-2025-06-21 accepted ['wind', 'city'] refused []\n"
        for name in ("auctions", "publisher"):
            await processes.kill(name)
        await set_clock(m.log, m.auction.closes)
        await processes.start(Instance("auctions"), Instance("publisher"))

        assert await nemo.stdout.read() == b"city [100.0] MW\nwind [100.0] MW\n"
        assert (await tso.stdout.read()).startswith(b"SDAC-2025-06-21 ES 35.50 ")
        assert (await nemo.wait(), await tso.wait()) == (0, 0)
