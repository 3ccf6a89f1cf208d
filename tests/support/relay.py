"""A TCP relay on loopback, which loses answers and drops connections when a test says so."""

import asyncio
from contextlib import asynccontextmanager, suppress


class Relay:
    def __init__(self, target):
        self._target = target.split(":")
        self._writers = []
        self.loses_answers = False
        self.address = ""
        self.answers = bytearray()
        """All that the server has sent."""

    def cut(self):
        self.loses_answers = False
        for writer in self._writers:
            writer.transport.abort()
        self._writers.clear()

    async def serve(self, from_client, to_client):
        from_server, to_server = await asyncio.open_connection(*self._target)
        self._writers += [to_client, to_server]
        await asyncio.gather(self._copy(from_client, to_server, False), self._copy(from_server, to_client, True))

    async def _copy(self, reader, writer, answers):
        with suppress(OSError):
            while data := await reader.read(2**16):
                self.answers += data if answers else b""
                if not (answers and self.loses_answers):
                    writer.write(data)
        writer.transport.abort()


@asynccontextmanager
async def relay(target, ssl=None):
    link = Relay(target)
    async with await asyncio.start_server(link.serve, "127.0.0.1", 0, ssl=ssl) as server:
        link.address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        try:
            yield link
        finally:
            link.cut()
