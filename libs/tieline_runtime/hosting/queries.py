"""Answering reads without growing the permanent log.

A query changes nothing, so no replay needs it. Queries and their answers travel on topics that keep a record for
minutes, and the answers have no sequence numbers. Before it answers, the machine takes in all that its input held when
the query was read. So a caller sees each of its own writes, and each gate that has fallen, as if the query had been in
that input.
"""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import aclosing
from functools import partial

from google.protobuf.message import Message

from tieline_runtime.hosting.host import Host, Output, StateSpoiltError
from tieline_runtime.hosting.requests import ANSWER_DEADLINE_S
from tieline_runtime.identity.signatures import UntrustedError
from tieline_runtime.log.embedded import EmbeddedLog
from tieline_runtime.log.interface import Log, LogError
from tieline_runtime.log.messages import Assembler, Entry, UnreadableError, send

AWAITED_MS = int(ANSWER_DEADLINE_S * 1_000)
"""No caller waits for a query that is older."""
TRIM_EVERY_S = 10.0

Respond = Callable[[Message, int], Output | None]
"""Takes a query and its log time on the wall clock. Gives nothing for a message that is no query."""
Refuse = Callable[[Message], Output | None]
"""The answer to a query on which `Respond` has raised."""

logger = logging.getLogger(__name__)


class QueryServer:
    """Answers the queries of one topic from the state of a hosted machine."""

    def __init__(self, log: Log, host: Host, topic: str, respond: Respond, refuse: Refuse) -> None:
        self._log = log
        self._host = host
        self._topic = topic
        self._respond = respond
        self._refuse = refuse
        self._trimmed_s: dict[str, float] = {}

    async def run(self) -> None:
        """Work until cancelled. Queries that came during a restart are answered too. The host must be ready."""
        await self._log.create(self._topic)
        assembler = Assembler(raw=True)
        async with aclosing(self._log.read(self._topic, await self._first_awaited(self._topic))) as batches:
            async for batch in batches:
                input_end = await self._host.input_end()
                answers: defaultdict[str, list[Message]] = defaultdict(list)
                for entry in filter(None, map(assembler.add, batch)):
                    if answer := await self._answer(entry, input_end):
                        answers[answer.topic].append(answer.message)
                for topic, messages in answers.items():
                    await self._deliver(topic, messages)

    async def _answer(self, entry: Entry, input_end: int) -> Output | None:
        try:
            query = self._host.trusted(self._topic, entry)
        except (UnreadableError, UntrustedError) as error:
            logger.warning("record %d of %s gets no answer: %s", entry.offset, self._topic, str(error))
            return None
        try:
            return await self._host.consult(input_end, partial(self._respond, query, entry.time_ms))
        except StateSpoiltError as error:
            logger.error("record %d of %s is refused after %s", entry.offset, self._topic, str(error))
            return self._refuse(query)

    async def _deliver(self, topic: str, answers: list[Message]) -> None:
        try:
            await send(self._log, topic, *answers)
            await self._trim(topic)
            await self._trim(self._topic)
        except LogError as error:  # the market must not stop for the sake of one reader, who will ask again
            logger.warning("answers to queries are lost: %s", error)

    async def _trim(self, topic: str) -> None:
        """Kafka drops old records by itself."""
        is_due = time.monotonic() - self._trimmed_s.get(topic, -math.inf) >= TRIM_EVERY_S
        if is_due and isinstance(self._log, EmbeddedLog):
            self._trimmed_s[topic] = time.monotonic()
            last = await self._log.end_offset(topic) - 1
            await self._log.trim(topic, min(await self._first_awaited(topic), last))

    async def _first_awaited(self, topic: str) -> int:
        return await self._log.offset_at(topic, self._log.time_ms() - AWAITED_MS)
