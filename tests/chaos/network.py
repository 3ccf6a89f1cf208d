"""A TCP proxy on loopback that delays traffic, cuts it off, or keeps it for later."""

import asyncio
from contextlib import suppress

HOST = "127.0.0.1"
CHUNK_BYTES = 2**18


class Link:
    """The state of the network between a process and its peers. Several proxies may share one."""

    def __init__(self):
        self.delay_s = 0.0
        self.detains = None
        """A connection on which these bytes are sent is detained from then on."""
        self._passes = {"out": asyncio.Event(), "back": asyncio.Event()}
        self._connections = set()
        self.heal()

    def cut(self, *directions):
        """Nothing passes, and neither side is told. What was sent arrives after the healing, as with TCP."""
        for direction in directions or self._passes:
            self._passes[direction].clear()

    def heal(self):
        self.delay_s = 0.0
        for passes in self._passes.values():
            passes.set()

    def drop_connections(self):
        """As a firewall that forgets them: whatever was on its way is lost."""
        for connection in self._connections:
            connection.drop()

    @property
    def holding(self):
        """The detained connections on which something waits."""
        return [connection for connection in self._connections if connection.held]

    def detain_connections(self):
        """What is sent on the present connections stays in the network until `deliver`. New ones are not touched."""
        detained = list(self._connections)
        for connection in detained:
            connection.free.clear()
        return detained

    @staticmethod
    def deliver(detained):
        """Also what a sender has long given up on, and even if that sender is dead."""
        for connection in detained:
            connection.free.set()

    async def passage(self, direction):
        if self.delay_s:
            await asyncio.sleep(self.delay_s)
        await self._passes[direction].wait()

    async def carry(self, target_port, from_client, to_client):
        connection = _Connection(self, to_client)
        self._connections.add(connection)
        try:
            await connection.run(target_port, from_client)
        except (OSError, asyncio.CancelledError):
            pass  # asyncio would log a handler that ends by cancellation
        finally:
            connection.drop()
            self._connections.remove(connection)


class _Connection:
    def __init__(self, link, to_client):
        self.free = asyncio.Event()
        self.free.set()
        self.held = b""
        """What the client has sent, and the server has yet to get."""
        self._link = link
        self._writers = [to_client]

    def drop(self):
        for writer in self._writers:
            writer.transport.abort()

    async def run(self, target_port, from_client):
        from_server, to_server = await asyncio.open_connection(HOST, target_port, limit=CHUNK_BYTES)
        to_client = self._writers[0]
        self._writers.append(to_server)
        await asyncio.gather(self._copy(from_client, to_server, "out"), self._copy(from_server, to_client, "back"))

    async def _copy(self, reader, writer, direction):
        with suppress(OSError):
            while data := await reader.read(CHUNK_BYTES):
                if self._link.detains and self._link.detains in data:
                    self.free.clear()
                if direction == "out" and not self.free.is_set():
                    self.held = data
                    await self.free.wait()
                    self.held = b""
                await self._link.passage(direction)
                if writer.is_closing():
                    break
                writer.write(data)
                await writer.drain()
        await self._link.passage(direction)
        writer.close()


class Network:
    """Owns the proxies' ports."""

    def __init__(self):
        self._servers = []
        self._links = []

    async def proxy(self, link, target_port, port=0):
        """Gives the port on which it listens."""
        server = await asyncio.start_server(
            lambda reader, writer: link.carry(target_port, reader, writer), HOST, port, limit=CHUNK_BYTES
        )
        self._servers.append(server)
        self._links.append(link)
        return server.sockets[0].getsockname()[1]

    def close(self):
        for server in self._servers:
            server.close()
        for link in self._links:
            link.heal()
            link.drop_connections()
