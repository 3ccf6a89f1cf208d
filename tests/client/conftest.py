import asyncio
import inspect

import pytest

from tieline_client import AsyncNemoClient, AsyncTsoClient, NemoClient, TsoClient


class OnThread:
    """Lets one test drive a blocking client, while the market runs on the test's own loop."""

    def __init__(self, client):
        self._client = client

    def __getattr__(self, name):
        method = getattr(self._client, name)

        async def stream(*arguments, **keywords):
            responses = method(*arguments, **keywords)
            while True:
                yield await asyncio.to_thread(next, responses)

        if inspect.isgeneratorfunction(method):
            return stream
        return lambda *arguments, **keywords: asyncio.to_thread(method, *arguments, **keywords)


@pytest.fixture(params=["asyncio", "blocking"])
async def connect(request):
    """`connect("nemo", address)` gives a client of either flavour."""
    made = []

    def connect(role, address, **options):
        if request.param == "asyncio":
            made.append({"nemo": AsyncNemoClient, "tso": AsyncTsoClient}[role](address, **options))
        else:
            made.append(OnThread({"nemo": NemoClient, "tso": TsoClient}[role](address, **options)))
        return made[-1]

    yield connect
    for client in made:
        await client.close()
