"""Setting a simulated clock."""

import asyncio
from contextlib import aclosing
from datetime import datetime

from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.codecs.wire import timestamp
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import follow, send


async def set_clock(log: Log, time: datetime) -> None:
    """Ask `gates` to move market time forward. The machines follow a moment later."""
    if not log.simulated_clock:
        raise LogError("this log runs on the wall clock, which cannot be set")
    await send(log, topics.CLOCK, Tick(time=timestamp(time)))


async def reach(log: Log, time: datetime) -> None:
    """Set the clock, and wait until whatever is then asked of the auctions or of continuous trading comes after it."""
    inputs = topics.AUCTION_COMMANDS, topics.CONTINUOUS_COMMANDS
    ends = [await log.end_offset(topic) for topic in inputs]
    await set_clock(log, time)
    tick = Tick(time=timestamp(time))

    async def arrival(topic: str, offset: int) -> None:
        async with aclosing(follow(log, topic, offset)) as entries:
            async for entry in entries:
                if entry.type == Tick.DESCRIPTOR.full_name and entry.message() == tick:
                    return

    await asyncio.gather(*map(arrival, inputs, ends))
