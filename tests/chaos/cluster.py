"""Apache Kafka on loopback, as one controller and some brokers, each in a process of its own."""

import base64
import subprocess
import uuid

from tests.chaos.processes import Child, steady_ports
from tieline_runtime.log import broker

JVM_OPTIONS = (
    # The least processor time, since the whole cluster may have to share one core with the market.
    *("-Xms128m", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:MetaspaceSize=128m"),
    *("-XX:-UsePerfData", "-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote"),
    *("-Dorg.slf4j.simpleLogger.showDateTime=true", "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss"),
)
CONTROLLER_ID = 100
EVERY_NODE = """node.id={number}
controller.quorum.voters={controller_id}@127.0.0.1:{controller_port}
controller.listener.names=CONTROLLER
listener.security.protocol.map={protocols}
log.dirs=data
num.network.threads=1
num.io.threads=2
background.threads=2
"""
CONTROLLER = """process.roles=controller
listeners=CONTROLLER://127.0.0.1:{port}
"""
# Timeouts and the creation of topics are Kafka's defaults, but for the replicas' lag, which is the overlay's.
BROKER = """process.roles=broker
listeners={listeners}
advertised.listeners={advertised}
inter.broker.listener.name=BROKERS
replica.lag.time.max.ms=10000
offsets.topic.replication.factor={replicas}
offsets.topic.num.partitions=1
group.initial.rebalance.delay.ms=0
group.coordinator.threads=1
log.cleaner.enable=false
log.index.size.max.bytes=1048576
"""


class Cluster:
    """Formatted, and not yet started.

    Each of `clients` has a listener of its own on every broker, which is reached through the port in `proxy_ports`.
    That is how one client can be cut off alone. With `proxied_brokers`, the brokers' own traffic takes a proxy too.
    """

    def __init__(self, folder, brokers=3, clients=(), proxied_brokers=False):
        self._folder = folder
        self._id = base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")
        self._java = ["java", *JVM_OPTIONS, "-cp", f"{broker.fetch_jars()}/*"]
        numbers = range(1, brokers + 1)
        self._listeners = {"BROKERS": "BROKERS", "DIRECT": "DIRECT"}
        self._listeners |= {client: f"CLIENT{number}" for number, client in enumerate(clients)}
        proxied = [*clients, *(["BROKERS", "CONTROLLER"] if proxied_brokers else [])]
        free = steady_ports(1 + brokers * (len(self._listeners) + len(proxied)))
        self.controller_port = free.pop()
        self.ports = {(name, number): free.pop() for name in self._listeners for number in numbers}
        """Where a broker listens, by listener and broker."""
        self.proxy_ports = {(name, number): free.pop() for name in proxied for number in numbers}
        self.controller = self._controller()
        self.brokers = {number: self._broker(number, brokers) for number in numbers}

    @property
    def nodes(self):
        return [self.controller, *self.brokers.values()]

    def address(self, client="DIRECT"):
        """What a client gives as `--kafka`."""
        return ",".join(f"127.0.0.1:{self._advertised(client, number)}" for number in self.brokers)

    def _advertised(self, listener, number):
        return self.proxy_ports.get((listener, number)) or self.ports[listener, number]

    def _controller(self):
        node = self._node("controller", CONTROLLER_ID, CONTROLLER.format(port=self.controller_port))
        command = [*self._java, "kafka.tools.StorageTool", "format", f"--cluster-id={self._id}"]
        subprocess.run([*command, "-c", "server.properties"], cwd=node.output.parent, check=True, capture_output=True)
        return node

    def _broker(self, number, replicas):
        names = self._listeners.items()
        properties = BROKER.format(
            listeners=",".join(f"{name}://127.0.0.1:{self.ports[key, number]}" for key, name in names),
            advertised=",".join(f"{name}://127.0.0.1:{self._advertised(key, number)}" for key, name in names),
            replicas=replicas,
        )
        node = self._node(f"broker {number}", number, properties)
        # All that formatting does for a broker, without starting Java for it.
        (data := node.output.parent / "data").mkdir()
        (data / "meta.properties").write_text(f"version=1\ncluster.id={self._id}\nnode.id={number}\n")
        return node

    def _node(self, name, number, properties):
        (home := self._folder / name.replace(" ", "-")).mkdir()
        common = EVERY_NODE.format(
            number=number,
            controller_id=CONTROLLER_ID,
            controller_port=self.proxy_ports.get(("CONTROLLER", number), self.controller_port),
            protocols=",".join(f"{listener}:PLAINTEXT" for listener in ("CONTROLLER", *self._listeners.values())),
        )
        (home / "server.properties").write_text(common + properties)
        return Child(name, [*self._java, "kafka.Kafka", "server.properties"], home, broker.STARTED)
