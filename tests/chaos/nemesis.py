"""Strikes the faults of a plan, and times the recovery from each.

    Kafka               the longest that an order waits at either intake, from the moment of the fault
    the whole cluster   until orders are answered, from the moment at which all its nodes have started
    matching, intakes   until an order is answered at each intake, from the fault's end
    any other service   until the log takes a heartbeat in which it is ready and has caught up, from the fault's end.
                        `gates` must also pass on a tick. If Kafka is struck meanwhile, it counts from Kafka's recovery

The first three share a lock, so that no two of them are timed at once.
"""

import asyncio
import random
import time
from collections import defaultdict

from tests.chaos.plan import KAFKA, TRADING, lane_of
from tests.chaos.processes import until_ready
from tieline_runtime import topics

FAILOVER_LIMIT_S = 20
RECOVERY_LIMIT_S = 60
PATIENCE_S = 300
"""After this, a run gives up."""
PROBE_EVERY_S = 0.5
PROBES_AFTER_STRIKE = 3
LEADER_SHARE = 0.75
"""Of the faults on a broker, so many strike the leader of continuous trading's commands."""


class Nemesis:
    def __init__(self, market, faults, player, say):
        self.locks = defaultdict(asyncio.Lock)
        """By lane."""
        self.recoveries_s = defaultdict(list)
        """By kind of fault."""
        self.too_slow = []
        self._market = market
        self._faults = faults
        self._player = player
        self._say = say
        self._kafka_works = asyncio.Event()
        self._kafka_works.set()
        self._kafka_struck_s = 0.0
        self._kafka_recovered_s = 0.0

    @property
    def count(self):
        return sum(map(len, self.recoveries_s.values()))

    async def run(self, lanes, pause_s, limit_s):
        """A service is left in peace for `pause_s` on average. After `limit_s`, no further fault begins."""
        ends_s = time.monotonic() + (limit_s or float("inf"))

        async def work(lane, faults):
            for fault in faults:
                chance = random.Random(fault.seed)
                # The shared lanes take longest, so they pause least.
                await asyncio.sleep(chance.uniform(0, 2 * pause_s) / (4 if lane in (KAFKA, TRADING) else 1))
                if time.monotonic() < ends_s:
                    await (self._strike_kafka if lane == KAFKA else self._strike_service)(fault, chance)

        async with asyncio.TaskGroup() as tasks:
            for lane, faults in lanes.items():
                tasks.create_task(work(lane, faults))
        self._faults.deliver_the_rest()

    async def _strike(self, fault, target, chance, struck=None):
        async with getattr(self._faults, fault.kind.replace(" ", "_"))(target, chance):
            if struck:
                struck.set()
            await asyncio.sleep(fault.length_s)

    async def _strike_service(self, fault, chance):
        target, lane = self._market.services[fault.target], lane_of(fault.target)
        async with self.locks[lane]:
            await self._kafka_works.wait()
            await until_ready([target], PATIENCE_S)
            await self._strike(fault, target, chance)
            ended_s = time.monotonic()
            await _in_time(f"{target.name} after {fault.kind}", self._recovery(target, ended_s))
        recovery_s = time.monotonic() - ended_s
        if lane != TRADING and self._kafka_works.is_set():
            recovery_s = time.monotonic() - max(ended_s, self._kafka_recovered_s)
        elif lane != TRADING:
            recovery_s = max(0, self._kafka_struck_s - max(ended_s, self._kafka_recovered_s))
        self._note(f"{fault.kind} service", fault, target.name, recovery_s, RECOVERY_LIMIT_S)

    async def _recovery(self, target, ended_s):
        await until_ready([target], PATIENCE_S)
        if lane_of(target.name) == TRADING:
            return await self._player.probe_trading()
        if target.name == "gates":
            await self._player.probe_gates()
        while self._market.healthy_at_s[target.name] < ended_s:  # noqa: ASYNC110
            await asyncio.sleep(0.1)

    async def _strike_kafka(self, fault, chance):
        struck = asyncio.Event()
        async with asyncio.TaskGroup() as tasks, self.locks[TRADING]:
            target = await self._kafka_node(fault, chance)
            self._kafka_works.clear()
            self._kafka_struck_s = time.monotonic()
            striking = tasks.create_task(self._strike(fault, target, chance, struck))
            if fault.target == "cluster":
                await striking
            recovery_s = await _in_time(f"trading after {fault.kind} {fault.target}", self._longest_wait_s(struck))
            self._kafka_recovered_s = time.monotonic()
            self._kafka_works.set()
        limit_s = RECOVERY_LIMIT_S if fault.target == "cluster" else FAILOVER_LIMIT_S
        self._note(f"{fault.kind} {fault.target}", fault, target.name if target else "cluster", recovery_s, limit_s)
        if fault.kind != "lose":
            await until_ready(self._market.nodes, PATIENCE_S)
            await _in_time(f"the replicas after {fault.kind} {fault.target}", self._market.until_in_sync())

    async def _kafka_node(self, fault, chance):
        cluster = self._market.cluster
        if fault.target == "broker" and chance.random() < LEADER_SHARE:
            return await self._market.leading_broker(topics.CONTINUOUS_COMMANDS)
        if fault.target == "broker":
            return chance.choice(list(cluster.brokers.values()))
        return cluster.controller if fault.target == "controller" else None

    async def _longest_wait_s(self, struck):
        """Of the orders that are sent while the fault strikes, and of a few after that."""
        waits_s, after = [], 0
        while after < PROBES_AFTER_STRIKE:
            after += struck.is_set()
            sent_s = time.monotonic()
            await self._player.probe_trading()
            waits_s.append(time.monotonic() - sent_s)
            await asyncio.sleep(PROBE_EVERY_S)
        return max(waits_s)

    def _note(self, kind, fault, target, recovery_s, limit_s):
        self.recoveries_s[kind].append(recovery_s)
        text = f"{fault.kind} {target} for {fault.length_s:.1f} s, recovered in {recovery_s:.1f} s"
        self._say(f"fault {self.count}: {text}")
        if recovery_s > limit_s:
            self.too_slow.append(f"recovery: {text}, and the limit is {limit_s} s")


async def _in_time(what, recovery):
    try:
        return await asyncio.wait_for(recovery, PATIENCE_S)
    except TimeoutError:
        raise TimeoutError(f"no recovery of {what} in {PATIENCE_S} s") from None
