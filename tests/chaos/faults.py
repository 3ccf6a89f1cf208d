"""Seeded faults. The seed fixes their kinds, targets and lengths, but not what the market is doing when they strike."""

import asyncio
import itertools
import random
import resource
import signal
import time
from collections import Counter, defaultdict
from contextlib import suppress

from tests.chaos.processes import until_ready

AT_ONCE = 3
BROKER_SHARE = 0.08
FULL_DISK_BYTES = 1
"""As a limit on the size of files, which fails each write as a full disk does and takes no space."""


class Nemesis:
    def __init__(self, seed, services, brokers, say):
        self._chance, self._services, self._brokers, self._say = random.Random(seed), services, brokers, say
        self.locks = defaultdict(asyncio.Lock)
        """By name. One fault at a time has a service, and one the brokers."""
        self.copies = []
        self.counts = Counter()
        self.unclean_stops = []
        self.without_broker = None
        """Called while the only broker is dead."""
        self._numbers = itertools.count(1)

    async def run(self, count, pause_s, limit_s, answers):
        """`answers()` counts what the clients were told."""
        slots, started = asyncio.Semaphore(AT_ONCE), time.monotonic()
        async with asyncio.TaskGroup() as tasks:
            for fault, target, length_s in self._plan(count):
                # Faults that come faster than the market recovers would all meet it idle.
                before, patience_ends = answers(), time.monotonic() + 4 * pause_s
                while answers() == before and time.monotonic() < patience_ends:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
                await asyncio.sleep(self._chance.uniform(0, pause_s))
                await slots.acquire()
                if limit_s and time.monotonic() - started > limit_s:
                    break
                tasks.create_task(self._strike(fault, target, length_s, slots))

    def _plan(self, count):
        chance, brokers = self._chance, self._brokers
        kinds = [self.kill, self.kill, self.freeze, self.terminate, self.zombie]
        kinds += [self.full_disk] if not brokers and hasattr(resource, "prlimit") else []
        # Dealt like cards, so that even a short run spreads over the kinds and the services.
        faults = itertools.chain.from_iterable(chance.sample(kinds, len(kinds)) for _ in itertools.count())
        targets = itertools.chain.from_iterable(
            chance.sample(self._services, len(self._services)) for _ in itertools.count()
        )
        on_brokers = max(round(count * BROKER_SHARE * (2 if len(brokers) > 1 else 1)), 1) if brokers and count else 0
        plan = [(next(faults), next(targets), chance.uniform(0.2, 3)) for _ in range(count - on_brokers)]
        for number in range(on_brokers):
            fault = (self.kill, self.freeze)[number % 2]
            if len(brokers) > 1:
                # While two are left, the loss of another would rightly stop the market for good.
                fault = self.lose if number == on_brokers - 1 else fault
            at = (number + 1) * count // (on_brokers + 1) * (2 if len(brokers) > 1 else 3) // 3
            plan.insert(at, (fault, chance.choice(brokers), chance.uniform(0.5, 4)))
        return plan

    async def _strike(self, fault, target, length_s, slots):
        on_broker = target in self._brokers
        try:
            async with self.locks["brokers" if on_broker else target.name]:
                await until_ready([target], 300)
                self.counts[f"{fault.__name__.replace('_', ' ')} {'broker' if on_broker else 'service'}"] += 1
                self._say(f"fault {self.counts.total()}: {fault.__name__} {target.name} for {length_s:.1f} s")
                await fault(target, length_s)
                if on_broker and fault != self.lose:
                    await until_ready([target], 300)
        finally:
            slots.release()

    async def kill(self, target, length_s):
        await target.stop()
        if [target] == self._brokers:
            await self.without_broker()
        await asyncio.sleep(length_s / 3)
        target.start()

    async def lose(self, target, length_s):
        await target.stop()

    async def terminate(self, target, length_s):
        async with asyncio.timeout(120):
            status = await target.stop(signal.SIGTERM)
        if status:
            self.unclean_stops.append((target.name, status))
        target.start()

    async def freeze(self, target, length_s):
        target.send(signal.SIGSTOP)
        await asyncio.sleep(length_s)
        target.send(signal.SIGCONT)

    async def zombie(self, target, length_s):
        """A replacement takes over from a frozen service, which then wakes and works on beside it."""
        copy = target.copy(f"{target.name} copy {next(self._numbers)}", [*target.command[:-1], "0"])
        self.copies.append(copy)
        target.send(signal.SIGSTOP)
        copy.start()
        # The frozen one may hold the embedded log's lock, or its place in a consumer group.
        with suppress(TimeoutError):
            await until_ready([copy], 4)
        target.send(signal.SIGCONT)
        await until_ready([copy], 300)
        await asyncio.sleep(length_s + 1)
        await copy.stop()

    async def full_disk(self, target, length_s):
        pid, (_, hard) = target.pid, resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (FULL_DISK_BYTES, hard))
        await asyncio.sleep(length_s)
        if target.alive and target.pid == pid:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (hard, hard))
