"""Choosing a back end, and checking that a stored log suits this release and clock."""

import re
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from tieline_proto.common.v1.storage_pb2 import LogFormat
from tieline_runtime import topics
from tieline_runtime.identity.certificate import Certificate
from tieline_runtime.identity.signatures import Signer
from tieline_runtime.log.embedded import EmbeddedLog
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.kafka import KafkaLog
from tieline_runtime.log.kafka.sasl import SaslLogin, broker_trust
from tieline_runtime.log.messages import follow, send

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class LogLocation:
    """Kafka's `HOST:PORT`, or else the folder of an embedded log."""

    kafka: str | None = None
    topic_prefix: str = "tieline"
    data_dir: Path | None = None
    kafka_tls: Path | None = None
    """A folder with the certificate to show Kafka, and to sign commands with."""
    kafka_sasl: Path | None = None
    """A folder with the name and password to log in to Kafka with. `kafka_tls` then only signs."""


@asynccontextmanager
async def open_log(location: LogLocation, *, simulated_clock: bool | None = None) -> AsyncIterator[Log]:
    """A log keeps the kind of clock that it was created with. None takes it as it is, or else the wall clock."""
    log = await connect(location)
    try:
        if await log.end_offset(topics.FORMAT) == 0:
            await send(log, topics.FORMAT, LogFormat(version=FORMAT_VERSION, simulated_clock=bool(simulated_clock)))
        async with aclosing(follow(log, topics.FORMAT)) as entries:
            stored = LogFormat.FromString((await anext(entries)).value)
        if stored.version > FORMAT_VERSION:
            raise LogError(f"this log has format {stored.version}, and this release reads up to {FORMAT_VERSION}")
        if simulated_clock not in (None, stored.simulated_clock):
            clock = "a simulated clock" if stored.simulated_clock else "the wall clock"
            flag = "with" if stored.simulated_clock else "without"
            raise LogError(
                f"this log runs on {clock}; start its services {flag} --simulated-clock, or use another data folder "
                "or topic prefix"
            )
        log.simulated_clock = stored.simulated_clock
        yield log
    finally:
        await log.close()


async def connect(location: LogLocation) -> Log:
    """Open the back end that `location` names, without checking the log's format."""
    if location.kafka is not None:
        return await connect_kafka(location)
    if location.data_dir is None:
        raise LogError("the log needs a Kafka address or a data folder")
    return await EmbeddedLog.open(location.data_dir)


async def connect_kafka(location: LogLocation) -> KafkaLog:
    """Check the addresses and the prefix, and connect."""
    addresses = location.kafka or ""
    for address in addresses.split(","):
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]+)", address)
        if not match or not 0 < int(match[1]) < 65_536:
            raise LogError(f"a Kafka address is HOST:PORT, not {address!r}")
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,100}", location.topic_prefix):
        raise LogError(f"a topic prefix has letters, digits, '.', '_' and '-' only, not {location.topic_prefix!r}")
    tls = Certificate(location.kafka_tls).ssl_context() if location.kafka_tls else None
    login = None
    if location.kafka_sasl:
        login = SaslLogin.read(location.kafka_sasl)
        tls = broker_trust(location.kafka_sasl)
    signer = Signer(location.kafka_tls) if location.kafka_tls else None
    log = await KafkaLog.open(addresses, location.topic_prefix, tls, login)
    log.signer = signer
    return log
