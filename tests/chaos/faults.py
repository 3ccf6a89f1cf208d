"""What can go wrong. Each fault is a context: it strikes on entry, and its cause is gone on exit.

A freeze is SIGSTOP for up to 3 s, or on Kafka 20 s. A long one lasts 130 s, which outlasts every timeout of a request,
a group or a broker, and a command's expiry. A partition lasts up to 8 s, or on Kafka 25 s, and half of the time loses
the connections too. It cuts a broker off from the controller and its followers, but not from its clients. A late
delivery arrives 20, 45 or 150 s later, and half of the time its sender has been killed by then. A clock steps by 5 s to
a day, and the machine's own clock is never touched.
"""

import asyncio
import itertools
import resource
import signal
from contextlib import asynccontextmanager, suppress

from tests.chaos.processes import until_ready

FULL_DISK_BYTES = 1
"""As a limit on the size of files, which fails each write as a full disk does and takes no space."""
DELAYS_S = (0.05, 0.5)
CLOCK_STEPS_S = (-86_400, -3_600, -200, -5, 5, 200, 3_600, 86_400)
LATE_BY_S = (20, 45, 150)
"""The last is beyond a command's expiry."""
COPY_PATIENCE_S = 4
STOP_PATIENCE_S = 120
START_PATIENCE_S = 300


class Faults:
    """Each method takes a process and a seeded `random.Random`."""

    def __init__(self, market, tasks):
        self.unclean_stops = []
        self.without_broker = None
        """Awaited while every broker is down."""
        self._market = market
        self._tasks = tasks
        self._numbers = itertools.count(1)
        self._ending = asyncio.Event()

    def deliver_the_rest(self):
        """What the network still holds back arrives now."""
        self._ending.set()

    @asynccontextmanager
    async def kill(self, target, chance):
        await target.stop()
        yield
        target.start()

    @asynccontextmanager
    async def lose(self, target, chance):
        await target.stop()
        yield

    @asynccontextmanager
    async def terminate(self, target, chance):
        async with asyncio.timeout(STOP_PATIENCE_S):
            status = await target.stop(signal.SIGTERM)
        if status and target not in self._market.nodes:
            self.unclean_stops.append((target.name, status))
        yield
        target.start()

    @asynccontextmanager
    async def freeze(self, target, chance):
        target.send(signal.SIGSTOP)
        yield
        target.send(signal.SIGCONT)

    long_freeze = freeze

    @asynccontextmanager
    async def zombie(self, target, chance):
        """A replacement takes over from a frozen service, which then wakes and works on beside it."""
        copy = target.copy(f"{target.name} copy {next(self._numbers)}", [*target.command[:-1], "0"])
        self._market.copies.append(copy)
        target.send(signal.SIGSTOP)
        copy.start()
        # The frozen one may hold the embedded log's lock, or its place in a consumer group.
        with suppress(TimeoutError):
            await until_ready([copy], COPY_PATIENCE_S)
        target.send(signal.SIGCONT)
        await until_ready([copy], START_PATIENCE_S)
        yield
        await copy.stop()
        self._market.copies.remove(copy)

    @asynccontextmanager
    async def full_disk(self, target, chance):
        pid = target.pid
        _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (FULL_DISK_BYTES, hard))
        yield
        if target.alive and target.pid == pid:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (hard, hard))

    @asynccontextmanager
    async def partition(self, target, chance):
        """From Kafka, or a broker from the other nodes, in one direction or both. A broker's clients still reach it."""
        async with self._cut(self._market.links[target.name], chance):
            yield

    @asynccontextmanager
    async def client_partition(self, target, chance):
        async with self._cut(self._market.client_links[target.name], chance):
            yield

    @asynccontextmanager
    async def _cut(self, link, chance):
        link.cut(*chance.choice([["out"], ["back"], ["out", "back"]]))
        yield
        if chance.random() < 1 / 2:
            link.drop_connections()
        link.heal()

    @asynccontextmanager
    async def delay(self, target, chance):
        link = self._market.links[target.name]
        link.delay_s = chance.uniform(*DELAYS_S)
        yield
        link.heal()

    @asynccontextmanager
    async def late_delivery(self, target, chance):
        """What it sends to Kafka goes astray, and arrives much later. Half of the time the sender is dead by then."""
        link = self._market.links[target.name]
        detained = link.detain_connections()
        yield
        if chance.random() < 1 / 2:
            await target.stop()
            target.start()
        self._tasks.create_task(self._deliver(link, detained, chance.choice(LATE_BY_S)))

    async def _deliver(self, link, detained, after_s):
        with suppress(TimeoutError):
            await asyncio.wait_for(self._ending.wait(), after_s)
        link.deliver(detained)

    @asynccontextmanager
    async def clock_step(self, target, chance):
        target.step_clock(chance.choice(CLOCK_STEPS_S))
        yield
        target.step_clock(0)

    @asynccontextmanager
    async def restart(self, target, chance):
        """Of the whole cluster: the brokers stop in turn, and then the controller."""
        nodes = self._market.nodes
        async with asyncio.timeout(STOP_PATIENCE_S * len(nodes)):
            for node in reversed(nodes):
                await node.stop(signal.SIGTERM)
        await self.without_broker()
        yield
        for node in nodes:
            node.start()
        await until_ready(nodes, START_PATIENCE_S)
