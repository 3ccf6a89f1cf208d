"""gRPC clients of continuous trading that speak in the core's commands."""

import asyncio
import uuid

import grpc

from tieline_client.encoding import CAPACITY_UPDATES, INSTRUCTIONS, command_messages
from tieline_proto.continuous.v1 import capacity_pb2, orders_pb2, trading_pb2, tso_pb2
from tieline_proto.continuous.v1.trading_pb2_grpc import TradingServiceStub
from tieline_proto.continuous.v1.tso_pb2_grpc import CapacityServiceStub
from tieline_runtime.codecs.continuous_wire import encode


def instruction(command):
    return command_messages([command], INSTRUCTIONS, orders_pb2.Instruction)[0]


def capacity_update(command):
    return command_messages([command], CAPACITY_UPDATES, capacity_pb2.CapacityUpdate)[0]


def trade_request(*commands, request_id=None, **fields):
    request_id = uuid.uuid4().hex if request_id is None else request_id
    return trading_pb2.TradeRequest(request_id=request_id, instructions=map(instruction, commands), **fields)


class Clients:
    def __init__(self, addresses):
        self._addresses, self._channels = addresses, {}

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        for channel in self._channels.values():
            await channel.close()

    def _channel(self, name):
        address = self._addresses[name]
        if address not in self._channels:
            self._channels[address] = grpc.aio.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
        return self._channels[address]

    def trading(self, nemo):
        return TradingServiceStub(self._channel(f"intake {nemo}"))

    @property
    def capacity(self):
        return CapacityServiceStub(self._channel("tso"))

    async def send(self, nemo, *requests):
        """The responses of one whole stream."""
        return [response async for response in self.trading(nemo).Trade(iter(requests), timeout=60)]

    async def update(self, *commands, request_id=None):
        updates = map(capacity_update, commands)
        request = tso_pb2.UpdateCapacityRequest(request_id=request_id or uuid.uuid4().hex, tso="RTE", updates=updates)
        return (await self.capacity.UpdateCapacity(request)).answer

    async def allocate(self, *commands):
        requests = [encode(command, capacity_pb2.RequestCapacity) for command in commands]
        request = tso_pb2.AllocateCapacityRequest(request_id=uuid.uuid4().hex, participant="trader", requests=requests)
        return (await self.capacity.AllocateCapacity(request)).answer

    async def wait_for_gate(self, start_ms, end_ms, is_open=True):
        async with asyncio.timeout(60):
            while True:
                response = await self.capacity.GetCapacities(
                    tso_pb2.GetCapacitiesRequest(start_ms=start_ms, end_ms=end_ms)
                )
                if response.borders and response.borders[0].gate_open[0] == is_open:
                    return
                await asyncio.sleep(0.05)
