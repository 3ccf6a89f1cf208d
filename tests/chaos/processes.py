"""The market's processes and brokers. Only children started here are ever signalled, and all listen on loopback."""

import asyncio
import base64
import os
import random
import signal
import subprocess
import uuid
from contextlib import suppress

from tests.support.chain import TIELINE
from tieline.errors import TielineError
from tieline_runtime.log import broker

BROKER = """process.roles=broker,controller
node.id={number}
controller.quorum.voters={voters}
listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller_port}
advertised.listeners=PLAINTEXT://127.0.0.1:{port}
controller.listener.names=CONTROLLER
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
log.dirs=data
auto.create.topics.enable=false
offsets.topic.replication.factor={replicas}
offsets.topic.num.partitions=1
group.initial.rebalance.delay.ms=0
log.cleaner.enable=false
broker.heartbeat.interval.ms=1000
broker.session.timeout.ms=5000
"""


def steady_ports(count):
    """Below the range that outgoing connections use, one of which could take the port of a service that is down."""
    ports = set()
    while len(ports) < count:
        with suppress(TielineError):
            ports.add(broker.free_port(random.randrange(20_000, 30_000)))
    return list(ports)


class Child:
    def __init__(self, name, command, folder, ready_text):
        self.name, self.command, self._folder, self._ready_text = name, command, folder, ready_text.encode()
        self.output = folder / f"{name.replace(' ', '-')}.log"
        self._process, self._output_from = None, 0
        self.wanted = self._said_ready = False
        self.own_exits = 0

    def copy(self, name, command):
        return Child(name, command, self._folder, self._ready_text.decode())

    @property
    def alive(self):
        return self._process is not None and self._process.poll() is None

    @property
    def pid(self):
        return self._process.pid

    @property
    def ready(self):
        if not self._said_ready:
            with self.output.open("rb") as file:
                file.seek(self._output_from)
                self._said_ready = self._ready_text in file.read()
        return self.alive and self._said_ready

    def start(self):
        self.wanted, self._said_ready = True, False
        environment = {key: value for key, value in os.environ.items() if not key.startswith("TIELINE_")}
        # A killed process cannot clear up its scratch files. The path must leave room for a socket's name.
        environment |= {"TMPDIR": str(self._folder)} if len(str(self._folder)) < 60 else {}
        with self.output.open("ab") as file:
            self._output_from = file.tell()
            self._process = subprocess.Popen(
                self.command,
                cwd=self._folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )

    def send(self, number):
        if self._process:
            self._process.send_signal(number)  # does nothing once the child has been reaped

    async def stop(self, number=signal.SIGKILL):
        """Gives the exit status."""
        self.wanted = False
        self.send(number)
        while self.alive:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        return self._process.returncode

    def end(self):
        self.wanted = False
        if self._process:
            self._process.kill()
            self._process.wait()

    def supervise(self):
        """As an orchestrator would: a service ends by itself when it loses its log."""
        if self.wanted and not self.alive:
            self.own_exits += 1
            self.start()


async def until_ready(children, patience_s=180):
    try:
        async with asyncio.timeout(patience_s):
            while not all(child.ready for child in children):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
    except TimeoutError:
        raise TimeoutError(f"not ready: {[str(each.output) for each in children if not each.ready]}") from None


def memory_mb(services):
    ids = ",".join(str(child.pid) for child in services.values())
    listing = subprocess.run(["ps", "-o", "rss=", "-p", ids], capture_output=True, check=False)
    return sum(map(int, listing.stdout.split())) // 1_000


def brokers(folder, ports):
    """A node for each two ports, formatted and not yet started."""
    java = ["java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", f"{broker.fetch_jars()}/*"]
    nodes = list(enumerate(zip(ports[::2], ports[1::2], strict=True), 1))
    voters = ",".join(f"{number}@127.0.0.1:{controller_port}" for number, (_, controller_port) in nodes)
    cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
    children = []
    for number, (port, controller_port) in nodes:
        (home := folder / f"broker-{number}").mkdir()
        values = {"port": port, "controller_port": controller_port, "voters": voters, "replicas": len(nodes)}
        (home / "server.properties").write_text(BROKER.format(number=number, **values))
        storage = [*java, "kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "-c", "server.properties"]
        subprocess.run(storage, cwd=home, check=True, capture_output=True)
        children.append(Child(f"broker {number}", [*java, "kafka.Kafka", "server.properties"], home, broker.STARTED))
    return children


def service(folder, instance, options):
    """The port comes last, so that a second copy can take another."""
    command = [*TIELINE, "serve", instance.service, "--nemo", instance.nemo, *options]
    return Child(instance.name, [*command, "--port", str(instance.port)], folder, f"{instance.name} is ready")
