"""One Apache Kafka node on loopback, for development and tests."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from base64 import urlsafe_b64encode
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from tieline.errors import TielineError
from tieline_runtime.identity.certificate import Certificate
from tieline_runtime.log.secure_broker import scram_options, secured, with_sasl

KAFKA_VERSION = "4.3.1"
HOST = "127.0.0.1"
START_DEADLINE_S = 120
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
POM = f"""<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>tieline</groupId><artifactId>broker</artifactId><version>1</version><packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>
"""
PROPERTIES = """process.roles=broker,controller
node.id=1
controller.quorum.voters=1@{host}:{controller_port}
listeners=PLAINTEXT://{host}:{port},CONTROLLER://{host}:{controller_port}
advertised.listeners=PLAINTEXT://{host}:{port}
controller.listener.names=CONTROLLER
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
log.dirs=data
auto.create.topics.enable=false
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
share.coordinator.state.topic.replication.factor=1
share.coordinator.state.topic.min.isr=1
group.initial.rebalance.delay.ms=0
log.cleaner.dedupe.buffer.size=8388608
"""
JVM_OPTIONS = (
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    # Every answer waits for a collection, so keep each short: a small young generation, whose survivors soon leave it.
    "-Xmn32m",
    "-XX:MaxTenuringThreshold=1",
    "-XX:MetaspaceSize=128m",  # otherwise loading classes sets off full collections
)
STARTED = "Kafka Server started"


@dataclass(frozen=True)
class Broker:
    """A running node, and the `HOST:PORT` that clients give."""

    address: str
    process: subprocess.Popen[bytes]
    sasl_address: str = ""


def missing_tools() -> list[str]:
    """What would have to be installed before a broker can run."""
    needed = {"java": "Java 17 or later"} | ({} if _jars().is_dir() else {"mvn": "Maven"})
    return [name for program, name in needed.items() if not shutil.which(program)]


def free_port(wanted: int = 0) -> int:
    """The port `wanted` if nobody listens on it, or for 0 any free one."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, wanted))
        except OSError as error:
            raise TielineError(f"cannot listen on {HOST}:{wanted}: {error.strerror}") from None
        return int(probe.getsockname()[1])


@contextmanager
def local_broker(
    directory: Path, port: int = 0, *, tls: Path | None = None, passwords: Mapping[str, str] | None = None
) -> Iterator[Broker]:
    """Run a broker that keeps its data and its own log in `directory`. Port 0 takes a free one.

    With `tls`, the users in `passwords` can also log in by SASL, at a port of its own.
    """
    if missing := missing_tools():
        raise TielineError(f"running Kafka needs {' and '.join(missing)}")
    java = ["java", *JVM_OPTIONS, "-cp", f"{fetch_jars()}{os.sep}*"]
    port = free_port(port)
    directory.mkdir(parents=True, exist_ok=True)
    properties = PROPERTIES.format(host=HOST, port=port, controller_port=free_port())
    sasl_address = ""
    if tls:
        properties = secured(properties, Certificate(tls), directory)
    if tls and passwords:
        sasl_address = f"{HOST}:{free_port()}"
        properties = with_sasl(properties, sasl_address, passwords)
    (directory / "server.properties").write_text(properties, encoding="utf-8")
    if not (directory / "data" / "meta.properties").exists():
        cluster = urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        storage = [*java, "kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "-c", "server.properties"]
        _run([*storage, *scram_options(passwords or {})], directory, "format Kafka's storage")
    output = directory / "broker.log"
    with output.open("wb") as file:
        command = [*java, "kafka.Kafka", "server.properties"]
        process = subprocess.Popen(command, cwd=directory, stdout=file, stderr=file, stdin=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + START_DEADLINE_S
        while STARTED not in output.read_text(errors="replace"):
            if process.poll() is not None or time.monotonic() > deadline:
                raise TielineError(f"Kafka did not start; see {output}")
            time.sleep(0.1)
        yield Broker(f"{HOST}:{port}", process, sasl_address)
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(20)
        process.kill()
        process.wait()


def _jars() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
    return cache / "tieline" / f"kafka-{KAFKA_VERSION}"


def fetch_jars() -> Path:
    """The folder with Kafka's jars. Maven fetches them the first time."""
    jars = _jars()
    if not jars.is_dir():
        jars.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
            (Path(scratch) / "pom.xml").write_text(POM)
            maven = ["mvn", "-q", "-B", COPY_JARS, "-DoutputDirectory=jars", "-DincludeScope=runtime"]
            _run(maven, Path(scratch), "fetch Kafka's jars")
            # Renamed whole, so that a broken download is never taken for a finished one.
            if not jars.is_dir():
                (Path(scratch) / "jars").rename(jars)
    return jars


def _run(command: list[str], directory: Path, purpose: str) -> None:
    done = subprocess.run(command, cwd=directory, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise TielineError(f"cannot {purpose}:\n{(done.stdout + done.stderr).strip()[-2000:]}")
