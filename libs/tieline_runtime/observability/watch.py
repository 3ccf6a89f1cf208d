"""Asks the log whether it answers and takes writes and where each input ends, and writes heartbeats.

No failure here ends a service.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from tieline_proto.common.v1.health_pb2 import Heartbeat
from tieline_runtime import topics
from tieline_runtime.log.embedded import EmbeddedLog
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import send
from tieline_runtime.observability.discreet_logging import describe
from tieline_runtime.observability.service_health import ServiceHealth

CHECK_EVERY_S = 2.0
CHECK_DEADLINE_S = 10.0
HEARTBEAT_EVERY_S = 5.0
CHANGE_NOTICED_S = 0.5
RETRY_AFTER_S = 5.0
LAST_WORD_S = 1.0
KEPT_HEARTBEATS = 2_000
"""On the embedded log. Kafka drops them by age."""

logger = logging.getLogger(__name__)


@asynccontextmanager
async def watching(log: Log, services: Sequence[ServiceHealth]) -> AsyncIterator[None]:
    """Watch the log and write heartbeats.

    Once for all the services of a process, so that their heartbeats share one write.
    """
    heartbeats = _Heartbeats(log, services)
    tasks = [asyncio.create_task(_check(log, services)), asyncio.create_task(heartbeats.keep_writing())]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=LAST_WORD_S)
        await heartbeats.stop()


async def _check(log: Log, services: Sequence[ServiceHealth]) -> None:
    before = ""
    while True:
        await asyncio.sleep(CHECK_EVERY_S)
        problem = await _problem_of(log)
        for service in services:
            service.note_log(problem)
        if bool(problem) != bool(before):
            logger.log(logging.WARNING if problem else logging.INFO, "%s", problem or "the log works again")
        if not (before := problem):
            inputs = [each for service in services for each in service.inputs.values()]
            with suppress(TimeoutError):
                async with asyncio.timeout(CHECK_DEADLINE_S):
                    await asyncio.gather(*(each.measure(log) for each in inputs), return_exceptions=True)


async def _problem_of(log: Log) -> str:
    try:
        async with asyncio.timeout(CHECK_DEADLINE_S):
            try:
                await log.check_writes()
            except LogError as error:
                return f"the log cannot be written: {error}"
            await log.end_offset(topics.FORMAT)
    except TimeoutError:
        return f"the log has not answered in {CHECK_DEADLINE_S:.0f} s"
    except Exception as error:
        return f"the log cannot be reached ({describe(error)})"
    return ""


class _Heartbeats:
    def __init__(self, log: Log, services: Sequence[ServiceHealth]) -> None:
        self._log = log
        self._services = services
        self._heard = False
        self._warned = False
        self._trimmed = 0

    async def keep_writing(self) -> None:
        due_s = 0.0
        told: list[bool] = []
        while self._services:
            await asyncio.sleep(CHANGE_NOTICED_S)
            ready = [not service.why_not_ready() for service in self._services]
            # Without a broker one would wait, and look fresh when it is back.
            if self._services[0].log_problem or (ready == told and time.monotonic() < due_s):
                continue
            due_s = time.monotonic() + HEARTBEAT_EVERY_S
            told = ready
            try:
                await self._trim(await self._send())
                self._heard = True
                self._warned = False
            except Exception as error:
                if not self._warned:
                    logger.warning("the console gets no heartbeats from here: %s", error)
                self._heard = False
                self._warned = True
                await asyncio.sleep(RETRY_AFTER_S)

    async def stop(self) -> None:
        if self._heard and not self._services[0].log_problem:
            with suppress(Exception):
                async with asyncio.timeout(LAST_WORD_S):
                    await self._send(stopped=True)

    async def _send(self, *, stopped: bool = False) -> int:
        return await send(self._log, topics.HEALTH, *(_heartbeat(service, stopped) for service in self._services))

    async def _trim(self, offset: int) -> None:
        if isinstance(self._log, EmbeddedLog) and offset - self._trimmed >= 2 * KEPT_HEARTBEATS:
            self._trimmed = offset - KEPT_HEARTBEATS
            await self._log.trim(topics.HEALTH, self._trimmed)


def _heartbeat(service: ServiceHealth, stopped: bool) -> Heartbeat:
    problem = service.why_not_ready()
    inputs = service.inputs.values()
    return Heartbeat(
        service=service.service,
        nemo=service.nemo,
        instance=service.instance,
        ready=not problem,
        problem=problem,
        stopped=stopped,
        lag_records=sum(each.lag_records for each in inputs),
        lag_s=max((each.lag_s for each in inputs), default=0.0),
        interval_s=HEARTBEAT_EVERY_S,
        started_ms=service.started_ms,
        order_latency=service.order_waits.take_summary(),
    )
