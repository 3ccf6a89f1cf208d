"""The market operator's client, for the `tso` service."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any, Self

import grpc

from tieline.auction.case import Case
from tieline.auction.orders import Order
from tieline.auction.result import Part
from tieline.errors import Refusal
from tieline.lifecycle.book import Submission
from tieline.lifecycle.status import Incident, Status
from tieline.market.price_limits import LimitChange
from tieline.measures.measure import ListedMeasure, Measure
from tieline_client.answers import logged_warnings, raise_on
from tieline_client.base import RETRY_S, TIMEOUT_S
from tieline_client.connection import Connection
from tieline_client.encoding import order_batches
from tieline_client.expiry import CONTINUOUS_LIFETIME_S, chosen
from tieline_client.transport import Transport
from tieline_proto.auction.v1 import measures_pb2
from tieline_proto.auction.v1 import operator_pb2 as pb
from tieline_proto.auction.v1.operator_pb2_grpc import OperatorServiceStub
from tieline_proto.continuous.v1 import recalls_pb2
from tieline_proto.continuous.v1.recalls_pb2_grpc import RecallServiceStub
from tieline_runtime.codecs.wire import from_message, timestamp, to_message


class Overview(Part, frozen=True, kw_only=True):
    """Every auction's status, the changes of the price limits, and the list of corrective measures."""

    auctions: list[Status]
    limit_changes: list[LimitChange]
    measures: list[ListedMeasure] = []


class Outcome(Part, frozen=True, kw_only=True):
    """What an action has led to."""

    auction: Status
    """After the action."""
    refused_orders: list[Refusal]
    warnings: list[Refusal] = []
    """Values that a book's accepted orders may have forgotten. They are logged too."""


class AsyncOperatorClient:
    """The market operator's client, on asyncio.

    Each action needs a reason, and raises `InputError` if the market refuses it.
    """

    def __init__(
        self,
        address: str,
        *,
        operator: str = "",
        credentials: grpc.ChannelCredentials | None = None,
        timeout_s: float = TIMEOUT_S,
        retry_s: float = RETRY_S,
    ) -> None:
        self._operator = operator
        self._connection = Connection(Transport(address, credentials), timeout_s, retry_s)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """End the connection, and with it every call under way."""
        await self._connection.close()

    async def overview(self) -> Overview:
        """Where the whole auction market stands."""
        return from_message(await self._connection.call(self._stub.GetOverview, pb.GetOverviewRequest()), Overview)

    async def incidents(self, auction_id: str = "") -> list[Incident]:
        """The incidents of one auction or of all. With the operators' actions, oldest first."""
        request = pb.ListIncidentsRequest(auction_id=auction_id)
        responses = await self._connection.collect(self._stub.ListIncidents, request)
        return [from_message(response.incident, Incident) for response in responses]

    async def anonymous_input(self, auction_id: str, *, attempt: int = 0) -> Case:
        """The case as the solver got it, by default in the latest attempt. It names no NEMO and no participant."""
        request = pb.GetAnonymousInputRequest(auction_id=auction_id, attempt=attempt)
        response = await self._connection.call(self._stub.GetAnonymousInput, request)
        raise_on(response.refusals)
        return from_message(response.case, Case)

    async def postpone(
        self, auction_id: str, closes: datetime, *, reason: str, request_id: str | None = None
    ) -> Outcome:
        """Move gate closure to `closes`, and the later deadlines with it."""
        return await self._intervene(auction_id, reason, request_id, postpone=pb.Postpone(closes=timestamp(closes)))

    async def submit_book(
        self,
        auction_id: str,
        nemo: str,
        orders: Iterable[Order | Submission],
        *,
        start: datetime,
        period_minutes: int,
        reason: str,
        request_id: str | None = None,
    ) -> Outcome:
        """Enter orders for a NEMO, in place of its whole book.

        `start` and `period_minutes` say what the orders' periods mean.
        """
        messages = [order for batch in order_batches(orders) for order in batch]
        book = pb.SubmitBook(nemo=nemo, orders=messages, start=timestamp(start), period_minutes=period_minutes)
        return await self._intervene(auction_id, reason, request_id, submit_book=book)

    async def decouple(
        self,
        auction_id: str,
        *,
        hubs: Sequence[str] = (),
        borders: Sequence[str] = (),
        zones: Sequence[str] = (),
        everything: bool = False,
        reason: str,
        request_id: str | None = None,
    ) -> Outcome:
        """Take hubs or borders out, or all the borders of `zones`, or with `everything` decouple fully."""
        decouple = pb.Decouple(hubs=hubs, borders=borders, zones=zones, everything=everything)
        return await self._intervene(auction_id, reason, request_id, decouple=decouple)

    async def rerun(self, auction_id: str, *, reason: str, request_id: str | None = None) -> Outcome:
        """Calculate again, as a new attempt."""
        return await self._intervene(auction_id, reason, request_id, rerun=pb.Rerun())

    async def cancel(self, auction_id: str, *, reason: str, request_id: str | None = None) -> Outcome:
        """End an auction without a result. Its capacity goes to continuous trading."""
        return await self._intervene(auction_id, reason, request_id, cancel=pb.Cancel())

    async def announce_measure(self, measure: Measure, *, request_id: str | None = None) -> ListedMeasure:
        """Put a corrective measure on the public list."""
        request = pb.AnnounceMeasureRequest(measure=to_message(measure, measures_pb2.Measure))
        return from_message(
            (await self._change(self._stub.AnnounceMeasure, request, request_id)).measure, ListedMeasure
        )

    async def end_measure(
        self, measure_id: str, *, last_day: date | None = None, follow_up: str = "", request_id: str | None = None
    ) -> ListedMeasure:
        """End a corrective measure. Without `last_day`, it ends as soon as the notice allows.

        `follow_up` says what is planned against the cause.
        """
        request = pb.EndMeasureRequest(measure_id=measure_id, last_day=str(last_day or ""), follow_up=follow_up)
        return from_message((await self._change(self._stub.EndMeasure, request, request_id)).measure, ListedMeasure)

    async def recalls(self) -> list[recalls_pb2.OpenRecall]:
        """The trade recalls that wait for a decision, oldest first."""
        stub = RecallServiceStub(self._connection.channel)
        response = await self._connection.call(stub.ListRecalls, recalls_pb2.ListRecallsRequest())
        raise_on([response.refusal])
        return list(response.recalls)

    async def decide_recall(self, trade_id: int, *, grant: bool, reason: str, request_id: str | None = None) -> None:
        """Grant or refuse a recall. It stays open if the market cannot undo the trade now."""
        decision = recalls_pb2.RecallDecision(trade_id=trade_id, grant=grant, reason=reason)
        request = recalls_pb2.DecideRecallRequest(
            request_id=chosen(request_id), operator=self._operator, decision=decision
        )
        stub = RecallServiceStub(self._connection.channel)
        response = await self._connection.call(stub.DecideRecall, request, request.request_id, CONTINUOUS_LIFETIME_S)
        raise_on([response.refusal])

    @property
    def _stub(self) -> Any:
        return OperatorServiceStub(self._connection.channel)

    async def _intervene(self, auction_id: str, reason: str, request_id: str | None, **action: Any) -> Outcome:
        request = pb.InterveneRequest(auction_id=auction_id, reason=reason, **action)
        response = await self._change(self._stub.Intervene, request, request_id)
        logged_warnings(response.warnings)
        return from_message(response, Outcome)

    async def _change(self, method: Any, request: Any, request_id: str | None) -> Any:
        request.request_id = chosen(request_id)
        request.operator = self._operator
        response = await self._connection.call(method, request, request.request_id)
        raise_on(response.refusals)
        return response
