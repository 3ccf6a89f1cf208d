"""A state machine that is stopped between the writes of one batch."""

import asyncio

import pytest

from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import Snapshot as Note
from tieline_runtime.hosting import host
from tieline_runtime.hosting.host import Host, Output
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import send


class Echo:
    def apply(self, message, time_ms):
        return [Output("quick", Tick()), Output("slow", Tick())]

    def snapshot(self):
        return b""

    def restore(self, state):
        pass


@pytest.mark.parametrize(("grace_s", "delay_s", "written"), [(60, 0.2, 1), (0.2, 60, 0)], ids=["slow", "hanging"])
async def test_a_stop_waits_for_the_batchs_writes_but_not_for_ever(
    embedded_location, monkeypatch, grace_s, delay_s, written
):
    monkeypatch.setattr(host, "LAST_WRITES_S", grace_s)
    async with open_log(embedded_location) as log:
        append, ended = log.append, asyncio.Event()

        async def append_and_stop(topic, records):
            if topic != "slow":
                return await append(topic, records)
            running.cancel()
            try:
                await asyncio.sleep(delay_s)
                return await append(topic, records)
            finally:
                ended.set()

        await send(log, "in", Note())
        monkeypatch.setattr(log, "append", append_and_stop)
        running = asyncio.create_task(Host(log, "echo", "in", Echo()).run())
        async with asyncio.timeout(30):
            await asyncio.wait([running])
            await ended.wait()
        assert running.cancelled()
        assert await log.end_offset("slow") == written
