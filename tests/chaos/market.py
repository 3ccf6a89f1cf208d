"""A market that faults can strike: each service in its own process, and every connection through a proxy."""

import asyncio
import time
from contextlib import AsyncExitStack, aclosing, asynccontextmanager

from tests.chaos.cluster import Cluster
from tests.chaos.network import HOST, Link, Network
from tests.chaos.processes import Service, steady_ports, until_ready
from tieline_cli.launch import all_instances
from tieline_proto.common.v1.health_pb2 import Heartbeat
from tieline_runtime import topics
from tieline_runtime.log.interface import OUTLASTS_OUTAGES
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import follow

BROKERS = {"embedded": 0, "kafka": 1, "three-brokers": 3}
SUPERVISE_EVERY_S = 1.0
CAUGHT_UP_S = 5.0
START_PATIENCE_S = 300


def is_gateway(name):
    return name.split()[0] in ("intake", "tso")


class Market:
    def __init__(self, variant, folder, settings, settings_path):
        self._instances = all_instances(settings)
        names = [each.name for each in self._instances]
        self.cluster = Cluster(folder, BROKERS[variant], names, proxied_brokers=True) if BROKERS[variant] else None
        self.location = (
            LogLocation(kafka=self.cluster.address()) if self.cluster else LogLocation(data_dir=folder / "log")
        )
        self.log = None
        """The run's own connection, which takes no proxy."""
        self.links = {name: Link() for name in [*names, *(node.name for node in self.nodes)]}
        """Between a service and Kafka, and between a broker and the other nodes."""
        self.client_links = {name: Link() for name in names if is_gateway(name)}
        self.addresses = {}
        """Where the clients find each gateway."""
        self.copies = []
        self.healthy_at_s = dict.fromkeys(names, 0.0)
        """When the log last took a heartbeat in which a service was ready and had caught up."""
        self._ports = dict(zip(names, steady_ports(len(names)), strict=True))
        self._options = ["--simulated-clock", "--settings", str(settings_path)]
        self.services = {
            each.name: Service(each.name, self._command(each), folder, f"{each.name} is ready")
            for each in self._instances
        }

    @property
    def nodes(self):
        return self.cluster.nodes if self.cluster else []

    @asynccontextmanager
    async def running(self, tasks):
        """Enters once all is ready. On leaving, every process is gone."""
        network = Network()
        async with AsyncExitStack() as stack:
            stack.callback(network.close)
            stack.callback(lambda: [child.end() for child in self.nodes])
            stack.callback(self.end_services)
            await self._connect(network)
            for node in self.nodes:
                node.start()
            await until_ready(self.nodes, START_PATIENCE_S)
            OUTLASTS_OUTAGES.set(True)
            self.log = await stack.enter_async_context(open_log(self.location, simulated_clock=True))
            for service in self.services.values():
                service.start()
            for work in (self._supervise, self._hear_heartbeats):
                stack.callback(tasks.create_task(work()).cancel)
            await until_ready(self.services.values(), START_PATIENCE_S)
            yield self

    def end_services(self):
        for child in [*self.copies, *self.services.values()]:
            child.end()

    async def placement(self, topic):
        """Where Kafka has a topic now."""
        name, cluster = self.log.full_name(topic), self.log.cluster
        await cluster.persistently(lambda: cluster.locate([name]))
        return cluster.placements[name]

    async def leading_broker(self, topic):
        while not (leader := (await self.placement(topic)).leader):  # noqa: ASYNC110
            await asyncio.sleep(0.2)
        return next(each for n, each in self.cluster.brokers.items() if self.cluster.ports["DIRECT", n] == leader.port)

    async def until_in_sync(self):
        """The next broker may only fail once each topic has all its replicas again."""
        cluster = self.log.cluster
        while True:
            names = await cluster.persistently(lambda: cluster.locate(None))
            await cluster.persistently(lambda names=names: cluster.locate(names))
            if all(len(each.in_sync) == len(each.replicas) for each in cluster.placements.values()):
                return
            await asyncio.sleep(1)

    def _command(self, instance):
        """The port comes last, so that a second copy can take another."""
        if self.cluster:
            log = ["--kafka", self.cluster.address(instance.name)]
        else:
            log = ["--data-dir", str(self.location.data_dir)]
        port = str(self._ports[instance.name])
        return ["serve", instance.service, "--nemo", instance.nemo, *log, *self._options, "--port", port]

    async def _connect(self, network):
        for name, link in self.client_links.items():
            self.addresses[name] = f"{HOST}:{await network.proxy(link, self._ports[name])}"
        for (listener, number), port in self.cluster.proxy_ports.items() if self.cluster else []:
            link = self.links.get(listener) or self.links[self.cluster.brokers[number].name]
            await network.proxy(link, self.cluster.ports.get((listener, number), self.cluster.controller_port), port)

    async def _supervise(self):
        while True:
            await asyncio.sleep(SUPERVISE_EVERY_S)
            # Without a broker, services that start and fail in a loop would only starve it of the processor.
            served = not self.cluster or any(each.ready for each in self.cluster.brokers.values())
            for child in self.nodes + [*self.services.values(), *self.copies] * served:
                child.supervise()

    async def _hear_heartbeats(self):
        async with aclosing(follow(self.log, topics.HEALTH)) as entries:
            async for entry in entries:
                beat = Heartbeat.FromString(entry.value)
                if beat.ready and beat.lag_s < CAUGHT_UP_S:
                    age_s = time.time() - entry.time_ms / 1000
                    self.healthy_at_s[f"{beat.service} {beat.nemo}".strip()] = time.monotonic() - age_s
