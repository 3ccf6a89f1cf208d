"""Questions and commands to `auctions` and `matching`. Only the commands stay on the log."""

import asyncio
import uuid
from collections.abc import Sequence
from typing import NamedTuple

from tieline.errors import Refusal, TielineError
from tieline.lifecycle.status import Status
from tieline.market.price_limits import LimitChange
from tieline.measures.measure import ListedMeasure
from tieline_proto.auction.v1.chain_pb2 import Answer, Command
from tieline_proto.auction.v1.operator_pb2 import GetOverviewRequest, InterveneRequest
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, Glance, Query, Reply, Span
from tieline_proto.continuous.v1.recalls_pb2 import OpenRecall
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.hosting.requests import Caller, digest
from tieline_runtime.log.interface import Log

NOT_OPEN = "MARKET_NOT_OPEN"


class Overview(NamedTuple):
    """What `auctions` knows of the auctions under way, the price limits and the measures."""

    statuses: dict[str, Status]
    limit_changes: list[LimitChange]
    measures: list[ListedMeasure]


class Auctions:
    """The console's line to `auctions`."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._caller = Caller(log, topics.AUCTION_COMMANDS, Answer)
        self._querier = Caller(log, topics.AUCTION_QUERIES, Answer)
        self._overview = Overview({}, [], [])
        self._digest = b"none yet"
        self._known_end = -1
        self._asking = asyncio.Lock()

    async def start(self, tasks: asyncio.TaskGroup) -> None:
        """Begin to listen for answers."""
        await self._caller.listen(topics.auction_answers(""), tasks)
        await self._querier.listen(topics.query_answers(topics.AUCTION_QUERIES, ""), tasks)

    async def overview(self, *, ask: bool = False) -> Overview:
        """The present overview. Without `ask`, it is asked for only if `auctions` has had new input."""
        async with self._asking:
            end = await self._log.end_offset(topics.AUCTION_COMMANDS)
            # Nothing changes without a record.
            if ask or end != self._known_end:
                request = GetOverviewRequest(unless_digest=self._digest)
                response = (await self._ask(Command(get_overview=request))).get_overview
                if not response.unchanged:
                    statuses = {each.definition.id: from_message(each, Status) for each in response.auctions}
                    changes = [from_message(each, LimitChange) for each in response.limit_changes]
                    measures = [from_message(each, ListedMeasure) for each in response.measures]
                    self._overview = Overview(statuses, changes, measures)
                    self._digest = response.digest
                self._known_end = end
            return self._overview

    async def intervene(self, request: InterveneRequest) -> list[Refusal]:
        """Send an operator's action, and give its refusals."""
        response = (await self._ask(Command(intervene=request, digest=digest(request)))).intervene
        return [from_message(each, Refusal) for each in response.refusals]

    async def _ask(self, command: Command) -> Answer:
        command.call_id = uuid.uuid4().hex
        caller = self._querier if command.HasField("get_overview") else self._caller
        return await caller.call(command.call_id, command)


class Matching:
    """The console's line to `matching`."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._caller = Caller(log, topics.CONTINUOUS_COMMANDS, Reply)
        self._querier = Caller(log, topics.CONTINUOUS_QUERIES, Reply)
        self._state = Reply()
        self._known_end = -1

    async def start(self, tasks: asyncio.TaskGroup) -> None:
        """Begin to listen for answers."""
        await self._caller.listen(topics.continuous_answers(""), tasks)
        await self._querier.listen(topics.query_answers(topics.CONTINUOUS_QUERIES, ""), tasks)

    async def state(self) -> Reply:
        """The halts, price limits and open recalls. Empty before the first trading day."""
        end = await self._log.end_offset(topics.CONTINUOUS_COMMANDS)
        if end != self._known_end:
            state = await self._query(Query(glance=Glance()))
            state.recalls.extend(await self.recalls())
            self._state = state
            self._known_end = end
        return self._state

    async def contract(self, area: str, start_ms: int, end_ms: int) -> Reply:
        """One contract's depth and free capacity, as an area sees them."""
        return await self._query(Query(glance=Glance(area=area, contract=Span(start_ms=start_ms, end_ms=end_ms))))

    async def recalls(self) -> Sequence[OpenRecall]:
        """The recalls that wait for a decision, oldest first."""
        return (await self._query(Query(recalls=True))).recalls

    async def update(self, command: CapacityRequests) -> list[Refusal]:
        """Send a halt, a resumption or a decision on a recall, and give its refusals."""
        answer = (await self._ask(command)).answer
        refusals = [answer.refusal] if answer.HasField("refusal") else [each.refusal for each in answer.refused]
        return [from_message(each, Refusal) for each in refusals]

    async def _query(self, query: Query) -> Reply:
        reply = await self._ask(query)
        if reply.refusal.code not in ("", NOT_OPEN):
            raise TielineError(reply.refusal.reason)
        return reply

    async def _ask(self, command: Query | CapacityRequests) -> Reply:
        command.call_id = uuid.uuid4().hex
        caller = self._querier if isinstance(command, Query) else self._caller
        return await caller.call(command.call_id, command)
