import asyncio

import pytest

from tieline.settings.file import load_settings
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime.hosting.agents import run_agent
from tieline_runtime.log.interface import LogError
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import send
from tieline_runtime.service import Context


async def test_a_message_comes_again_until_its_reaction_has_finished(location):
    done, begun = [], asyncio.Event()

    async def failing(tick):
        if tick.time.seconds == 2:
            raise LogError("the log is gone")

    async def slow(tick):
        done.append(tick.time.seconds)
        if tick.time.seconds >= 2:
            begun.set()
            await asyncio.Event().wait()

    async with open_log(location) as log, asyncio.timeout(90):
        context = Context(log=log, settings=load_settings())
        await send(log, "in", *(Tick(time={"seconds": number}) for number in range(5)))
        with pytest.raises(LogError, match="the log is gone"):
            await run_agent(context, "agent", "in", failing)
        for _ in range(2):
            begun.clear()
            task = asyncio.create_task(run_agent(context, "agent", "in", slow))
            await begun.wait()
            task.cancel()
            await asyncio.wait([task])
    assert done == [2, 2]
