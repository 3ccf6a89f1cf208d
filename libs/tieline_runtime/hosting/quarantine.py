"""Setting aside a record that cannot be processed. The record itself stays where it is."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from tieline_proto.common.v1.storage_pb2 import Quarantined
from tieline_runtime import topics
from tieline_runtime.hosting.replay import cause_of
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import UnreadableError, send
from tieline_runtime.observability.service_health import current_health

logger = logging.getLogger(__name__)


def alert(service: str, notice: Quarantined) -> None:
    """Tell operators of a record that is set aside, by a log line and a metric."""
    current_health().note_quarantine(notice.topic)
    where = {"topic": notice.topic, "offset": notice.offset}
    logger.error("%s quarantines record %d of %s: %s", service, notice.offset, notice.topic, notice.reason, extra=where)


async def quarantine(log: Log, service: str, topic: str, offset: int, reason: str) -> None:
    """Put a notice of a record on the quarantine topic, and raise the alert."""
    notice = Quarantined(topic=topic, offset=offset, reason=reason)
    await send(log, topics.QUARANTINE, notice)
    alert(service, notice)


@asynccontextmanager
async def quarantining(log: Log, service: str, topic: str, offset: int) -> AsyncIterator[None]:
    """Set a record aside if handling it fails.

    Around the handling of one record. A log or a memory that fails is no fault of the record, which comes again.
    """
    try:
        yield
    except UnreadableError as error:
        await quarantine(log, service, topic, offset, str(error))
    except (LogError, MemoryError):
        raise
    except Exception as error:
        await quarantine(log, service, topic, offset, cause_of(error))
