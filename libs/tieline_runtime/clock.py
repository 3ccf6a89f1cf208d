"""Setting a simulated clock."""

from datetime import datetime

from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime import topics
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import send
from tieline_runtime.wire import timestamp


async def set_clock(log: Log, time: datetime) -> None:
    """Ask `gates` to move market time forward. The machines follow a moment later."""
    if not log.simulated_clock:
        raise LogError("this log runs on the wall clock, which cannot be set")
    await send(log, topics.CLOCK, Tick(time=timestamp(time)))
