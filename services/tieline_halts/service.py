"""The entry point of `halts`."""

from google.protobuf.message import Message

from tieline_halts.relay import reactions
from tieline_runtime import topics
from tieline_runtime.hosting.agents import run_agent
from tieline_runtime.log.messages import send
from tieline_runtime.service import Context


async def run(context: Context) -> None:
    """Relay halts and resumptions until the service is stopped."""

    async def react(message: Message) -> None:
        for topic, reaction in reactions(message):
            await send(context.log, topic, reaction)

    await run_agent(context, "halts", topics.HALT_EVENTS, react)
