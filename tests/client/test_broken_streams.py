"""A connection that breaks while the client is writing its request."""

import asyncio

import grpc
import pytest

from tests.support.relay import relay
from tieline.continuous import Cancel
from tieline_client import AsyncNemoClient, ServiceError
from tieline_proto.continuous.v1.trading_pb2_grpc import TradingServiceServicer, add_TradingServiceServicer_to_server


class Leaving(TradingServiceServicer):
    async def Trade(self, request_iterator, context):
        await context.abort(grpc.StatusCode.UNAVAILABLE, "shutting down")


async def test_it_counts_as_an_outage_at_whatever_moment_it_breaks():
    server = grpc.aio.server()
    add_TradingServiceServicer_to_server(Leaving(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    try:
        async with relay(f"127.0.0.1:{port}") as link, AsyncNemoClient(link.address, retry_s=0) as client:
            for turns in [*range(10)] * 10:
                trading = asyncio.create_task(client.trade([Cancel("any")]))
                for _ in range(turns):
                    await asyncio.sleep(0)
                link.cut()
                with pytest.raises(ServiceError) as failure:
                    await trading
                assert failure.value.code == "UNAVAILABLE"
    finally:
        await server.stop(None)
