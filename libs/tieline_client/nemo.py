"""A NEMO's client, for its own intake."""

from collections.abc import AsyncGenerator, Iterable
from datetime import date
from typing import Any

from tieline import continuous
from tieline.auction.orders import Order
from tieline.lifecycle.auction import Status
from tieline.lifecycle.book import Submission
from tieline_client.answers import Decision, logged_warnings, raise_on, refusals_of, review_of
from tieline_client.base import AsyncClient, Client, blocking, blocking_stream
from tieline_client.connection import ServiceError
from tieline_client.encoding import INSTRUCTIONS, command_messages, order_batches
from tieline_client.expiry import CONTINUOUS_LIFETIME_S, chosen
from tieline_client.history import day_items
from tieline_proto.auction.v1 import intake_pb2
from tieline_proto.auction.v1.intake_pb2_grpc import IntakeServiceStub
from tieline_proto.continuous.v1 import orders_pb2, trading_pb2
from tieline_proto.continuous.v1.trading_pb2_grpc import TradingServiceStub
from tieline_proto.continuous.v1.updates_pb2 import Answer
from tieline_proto.history.v1 import nemo_pb2 as history_pb2
from tieline_proto.history.v1.nemo_pb2_grpc import NemoHistoryServiceStub
from tieline_runtime.codecs.auction_wire import submission_of
from tieline_runtime.codecs.continuous_wire import decode
from tieline_runtime.codecs.wire import from_message

Instruction = (
    continuous.Order
    | continuous.Basket
    | continuous.Modify
    | continuous.Cancel
    | continuous.Deactivate
    | continuous.Reactivate
    | continuous.CancelAll
    | continuous.CancelAllAfter
    | continuous.SetParticipantLimits
    | continuous.RequestRecall
)


class AsyncNemoClient(AsyncClient):
    """Auctions and continuous trading, on asyncio."""

    async def auctions(self) -> list[Status]:
        """The status of every auction that is announced, under way or recently ended."""
        response = await self._connection.call(self._intake.ListAuctions, intake_pb2.ListAuctionsRequest())
        return [from_message(status, Status) for status in response.auctions]

    async def submit(
        self, auction_id: str, orders: Iterable[Order | Submission], *, request_id: str | None = None
    ) -> Decision:
        """Add orders, in as many requests as it takes. A `Submission` also names the area and the participant."""
        return await self._enter(
            self._intake.SubmitOrders, intake_pb2.SubmitOrdersRequest, auction_id, orders, request_id
        )

    async def replace(
        self, auction_id: str, orders: Iterable[Order | Submission], *, request_id: str | None = None
    ) -> Decision:
        """Each order takes the place of the one with its id, and loses that one's time priority."""
        return await self._enter(
            self._intake.ReplaceOrders, intake_pb2.ReplaceOrdersRequest, auction_id, orders, request_id
        )

    async def withdraw(self, auction_id: str, order_ids: Iterable[str], *, request_id: str | None = None) -> Decision:
        """Take orders out of the book. A block with children goes only together with them."""
        request = intake_pb2.WithdrawOrdersRequest(
            request_id=chosen(request_id),
            auction_id=auction_id,
            order_ids=[order_ids] if isinstance(order_ids, str) else order_ids,
        )
        response = await self._connection.call(self._intake.WithdrawOrders, request, request.request_id)
        return Decision(accepted_ids=list(response.accepted_ids), refusals=refusals_of(response.refusals))

    async def declare_complete(self, auction_id: str, *, request_id: str | None = None) -> None:
        """The auction need wait no longer for this NEMO's book."""
        request = intake_pb2.DeclareBookCompleteRequest(request_id=chosen(request_id), auction_id=auction_id)
        raise_on((await self._connection.call(self._intake.DeclareBookComplete, request, request.request_id)).refusals)

    async def review(
        self, auction_id: str, attempt: int, *, reject: str | None = None, request_id: str | None = None
    ) -> None:
        """Confirm a preliminary result, or give a reason to reject it."""
        request = intake_pb2.ReviewResultRequest(
            request_id=chosen(request_id), auction_id=auction_id, review=review_of(attempt, reject)
        )
        raise_on((await self._connection.call(self._intake.ReviewResult, request, request.request_id)).refusals)

    async def orders(self, auction_id: str) -> list[Submission]:
        """The NEMO's book, in order of id."""
        request = intake_pb2.ListOrdersRequest(auction_id=auction_id)
        book: list[Submission] = []
        while True:
            page = await self._connection.call(self._intake.ListOrders, request)
            raise_on(page.refusals)
            book += map(submission_of, page.orders)
            if not page.next_page_token:
                return book
            request.page_token = page.next_page_token

    async def explain(self, auction_id: str, order_id: str) -> str:
        """Why one of the NEMO's orders was accepted, cut or rejected."""
        request = intake_pb2.ExplainOrderRequest(auction_id=auction_id, order_id=order_id)
        response = await self._connection.call(self._intake.ExplainOrder, request)
        raise_on(response.refusals)
        return str(response.explanation)

    async def trade(
        self, instructions: Iterable[Instruction], *, request_id: str | None = None, expires_ms: int = 0
    ) -> Answer:
        """Send up to 1,000 instructions to continuous trading. All have taken effect but those in `refused`.

        Fills come by `updates`. It is refused from `expires_ms` on, by default five minutes after its first try.
        """
        request = trading_pb2.TradeRequest(
            request_id=chosen(request_id),
            instructions=command_messages(instructions, INSTRUCTIONS, orders_pb2.Instruction),
            expires_ms=expires_ms,
        )
        responses = await self._connection.collect(
            self._trading.Trade, request, request.request_id, CONTINUOUS_LIFETIME_S
        )
        # The stream ends with this request's answer. One to an earlier try may come before it.
        answers: list[Answer] = [answer for response in responses for answer in response.update.answers]
        for answer in reversed(answers):
            if answer.request_id == request.request_id[:1_000]:
                raise_on([answer.refusal])
                return answer
        raise ServiceError("the intake ended the stream without an answer", "UNKNOWN", request.request_id)

    async def live_orders(self) -> list[orders_pb2.OrderReport]:
        """The NEMO's orders in continuous trading, oldest first."""
        pages = await self._connection.collect(self._trading.ListLiveOrders, trading_pb2.ListLiveOrdersRequest())
        return [order for page in pages for order in page.orders]

    async def participant_limits(self) -> list[continuous.SetParticipantLimits]:
        """The limits that the NEMO has set for its participants in continuous trading."""
        pages = await self._connection.collect(self._trading.ListLiveOrders, trading_pb2.ListLiveOrdersRequest())
        return [decode(each, continuous.SetParticipantLimits) for page in pages for each in page.participant_limits]

    def updates(
        self, *, after_sequence: int = 0, cancel_on_disconnect: str | Iterable[str] = ()
    ) -> AsyncGenerator[trading_pb2.StreamUpdatesResponse, None]:
        """The NEMO's order reports, fills and shipping schedules. It does not end.

        From the first read on, the orders of the participants in `cancel_on_disconnect` are cancelled whenever the
        stream breaks or is closed.
        """
        guarded = [cancel_on_disconnect] if isinstance(cancel_on_disconnect, str) else cancel_on_disconnect
        request = trading_pb2.StreamUpdatesRequest(after_sequence=after_sequence, cancel_on_disconnect=guarded)
        return self._connection.follow(self._trading.StreamUpdates, request)

    def trades(self, *, after_sequence: int = 0) -> AsyncGenerator[trading_pb2.StreamTradesResponse, None]:
        """Everybody's trades, anonymous. It does not end."""
        request = trading_pb2.StreamTradesRequest(after_sequence=after_sequence)
        return self._connection.follow(self._trading.StreamTrades, request)

    def local_view(self, area: str) -> AsyncGenerator[trading_pb2.StreamLocalViewResponse, None]:
        """What can be traded from an area: a snapshot, then each change. It does not end."""
        return self._connection.follow(self._trading.StreamLocalView, trading_pb2.StreamLocalViewRequest(area=area))

    def trades_on(self, day: date | str) -> AsyncGenerator[history_pb2.OwnTrade, None]:
        """The NEMO's side of each continuous trade for a delivery day, oldest first. A recalled one is marked."""
        return day_items(self._connection, self._history.ListTrades, history_pb2.ListTradesRequest, day)

    def order_reports_on(self, day: date | str) -> AsyncGenerator[history_pb2.LoggedOrderReport, None]:
        """Each report on the NEMO's continuous orders for a delivery day, oldest first."""
        return day_items(self._connection, self._history.ListOrderReports, history_pb2.ListOrderReportsRequest, day)

    def auction_orders_on(
        self, day: date | str, *, whole: bool = True
    ) -> AsyncGenerator[history_pb2.AuctionOrder, None]:
        """The NEMO's book in each auction of a delivery day, as that ended.

        Raises `InputError` while an announced auction of the day is still to join the list, unless `whole` is false.
        """
        method = self._history.ListAuctionOrders
        return day_items(self._connection, method, history_pb2.ListAuctionOrdersRequest, day, whole=whole)

    def executions_on(
        self, day: date | str, *, whole: bool = True
    ) -> AsyncGenerator[history_pb2.AuctionExecution, None]:
        """What each of the NEMO's orders trades in a day's final results. `whole` is as in `auction_orders_on`."""
        method = self._history.ListExecutions
        return day_items(self._connection, method, history_pb2.ListExecutionsRequest, day, whole=whole)

    def explanations_on(
        self, day: date | str, *, whole: bool = True
    ) -> AsyncGenerator[history_pb2.OrderExplanation, None]:
        """Why each of those orders was accepted, cut or rejected. `whole` is as in `auction_orders_on`."""
        method = self._history.ListExplanations
        return day_items(self._connection, method, history_pb2.ListExplanationsRequest, day, whole=whole)

    @property
    def _history(self) -> Any:
        return NemoHistoryServiceStub(self._connection.channel)

    @property
    def _intake(self) -> Any:
        return IntakeServiceStub(self._connection.channel)

    @property
    def _trading(self) -> Any:
        return TradingServiceStub(self._connection.channel)

    async def _status(self, auction_id: str) -> Status | None:
        return next((status for status in await self.auctions() if status.definition.id == auction_id), None)

    def _result_stream(self, auction_id: str, after_sequence: int) -> tuple[Any, Any]:
        request = intake_pb2.StreamResultsRequest(auction_id=auction_id, after_sequence=after_sequence)
        return self._intake.StreamResults, request

    async def _enter(
        self,
        method: Any,
        request_type: Any,
        auction_id: str,
        orders: Iterable[Order | Submission],
        request_id: str | None,
    ) -> Decision:
        request_id = chosen(request_id)
        decision = Decision(accepted_ids=[], refusals=[])
        for number, batch in enumerate(order_batches(orders)):
            batch_id = f"{request_id}/{number}" if number and request_id else request_id
            request = request_type(request_id=batch_id, auction_id=auction_id, orders=batch)
            response = await self._connection.call(method, request, request_id)
            decision.accepted_ids.extend(response.accepted_ids)
            decision.refusals.extend(refusals_of(response.refusals))
            decision.warnings.extend(logged_warnings(response.warnings))
        return decision


class NemoClient(Client[AsyncNemoClient]):
    """Auctions and continuous trading, in blocking calls."""

    _twin_type = AsyncNemoClient

    auctions = blocking(AsyncNemoClient.auctions)
    submit = blocking(AsyncNemoClient.submit)
    replace = blocking(AsyncNemoClient.replace)
    withdraw = blocking(AsyncNemoClient.withdraw)
    declare_complete = blocking(AsyncNemoClient.declare_complete)
    review = blocking(AsyncNemoClient.review)
    orders = blocking(AsyncNemoClient.orders)
    explain = blocking(AsyncNemoClient.explain)
    trade = blocking(AsyncNemoClient.trade)
    live_orders = blocking(AsyncNemoClient.live_orders)
    participant_limits = blocking(AsyncNemoClient.participant_limits)
    updates = blocking_stream(AsyncNemoClient.updates)
    trades = blocking_stream(AsyncNemoClient.trades)
    local_view = blocking_stream(AsyncNemoClient.local_view)
    trades_on = blocking_stream(AsyncNemoClient.trades_on)
    order_reports_on = blocking_stream(AsyncNemoClient.order_reports_on)
    auction_orders_on = blocking_stream(AsyncNemoClient.auction_orders_on)
    executions_on = blocking_stream(AsyncNemoClient.executions_on)
    explanations_on = blocking_stream(AsyncNemoClient.explanations_on)
