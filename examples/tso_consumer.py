"""Print the first result's prices from the TSO topic: python tso_consumer.py HOST:PORT tieline.tso.auctions"""

import asyncio
import sys

from aiokafka import AIOKafkaConsumer

from tieline_proto.auction.v1.publication_pb2 import AuctionEvent


async def main(address, topic):
    last, parts = 0, {}
    async with AIOKafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest") as consumer:
        while topic not in await consumer.topics():  # noqa: ASYNC110  # to subscribe sooner may create it
            await asyncio.sleep(1)
        consumer.subscribe([topic])
        async for record in consumer:
            headers = dict(record.headers)
            sequence, chunk_id = int(headers["sequence"]), headers.get("chunk-id", record.offset)
            parts.setdefault(chunk_id, []).append(record.value)
            if len(parts[chunk_id]) < int(headers.get("chunks", 1)):
                continue
            event = AuctionEvent.FromString(b"".join(parts.pop(chunk_id)))
            if sequence <= last:  # a repeat
                continue
            if sequence > last + 1:
                sys.exit(f"messages {last + 1} to {sequence - 1} are missing")
            last = sequence
            if event.HasField("result"):
                for zone, values in sorted(event.result.zones.items()):
                    print(event.result.auction_id, zone, *(f"{cents / 100:.2f}" for cents in values.price_cents))
                return


asyncio.run(main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__))
