"""Studies, assessments and decisions on the log."""

from typing import TypeVar

import msgspec
from google.protobuf.message import Message

from tieline.studies.changes.records import Assessment, Decision
from tieline.studies.changes.register import Register
from tieline.studies.scalability.study import Study, Usage, latest_study
from tieline_history.reading.timeline import decoded
from tieline_proto.monitoring.v1 import changes_pb2, scalability_pb2
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message, to_message
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import history, send

Record = TypeVar("Record", Study, Assessment, Decision)

FORMAT_VERSION = 1
MESSAGES: dict[type[msgspec.Struct], type[Message]] = {
    Study: scalability_pb2.Study,
    Assessment: changes_pb2.Assessment,
    Decision: changes_pb2.Decision,
}


async def record(log: Log, made: Study | Assessment | Decision) -> None:
    """Put a study, an assessment or a decision on its topic."""
    public = isinstance(made, Decision) and made.public
    topic = topics.SCALABILITY if isinstance(made, Study) else topics.PUBLIC_CHANGES if public else topics.CHANGES
    await send(log, topic, to_message(made, MESSAGES[type(made)]))


async def studies(log: Log) -> list[Study]:
    """Every study of scalability on the log."""
    return await _read(log, topics.SCALABILITY, Study)


async def latest_usage(log: Log, market: str, functionality: str) -> Usage | None:
    """What the latest study of a market found for one functionality."""
    found = latest_study(await studies(log), market)
    return found[1].of(functionality) if found else None


async def public_decisions(log: Log) -> list[Decision]:
    """The decisions on requests for change that are public."""
    return await _read(log, topics.PUBLIC_CHANGES, Decision)


async def read_register(log: Log) -> Register:
    """Every assessment and decision on the log, public or not."""
    decisions = [*await _read(log, topics.CHANGES, Decision), *await public_decisions(log)]
    return Register(await _read(log, topics.CHANGES, Assessment), decisions)


async def _read(log: Log, topic: str, kind: type[Record]) -> list[Record]:
    found = []
    async for entry in history(log, topic):
        if message := decoded(entry, MESSAGES[kind]):
            if (version := getattr(message, "format_version", None)) != FORMAT_VERSION:
                raise LogError(f"record {entry.offset} of {topic} has format {version}; this release reads only 1")
            found.append(from_message(message, kind))
    return found
