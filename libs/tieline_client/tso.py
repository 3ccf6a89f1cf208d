"""The client of a TSO, a capacity calculator or a participant who requests capacity explicitly."""

from collections.abc import AsyncGenerator, Collection, Iterable
from contextlib import aclosing
from datetime import date
from typing import Any

from tieline.auction.case import Case
from tieline.continuous import BorderCapacity, FlowLimit, Halt, RequestCapacity, Resume, SetCapacity, SetRamp
from tieline.errors import InputError, Refusal
from tieline.lifecycle.auction import Status
from tieline.lifecycle.network import Network
from tieline.lifecycle.shadow import ShadowAuction, ShadowBid
from tieline_client.answers import logged_warnings, raise_on, review_of
from tieline_client.base import AsyncClient, Client, blocking, blocking_stream
from tieline_client.encoding import CAPACITY_UPDATES, command_messages, encodable
from tieline_client.expiry import CONTINUOUS_LIFETIME_S, chosen
from tieline_client.history import day_items
from tieline_proto.auction.v1 import documents_pb2, network_pb2, tso_pb2
from tieline_proto.auction.v1.documents_pb2_grpc import DocumentServiceStub
from tieline_proto.auction.v1.tso_pb2_grpc import TsoServiceStub
from tieline_proto.continuous.v1 import capacity_pb2, shipping_pb2
from tieline_proto.continuous.v1 import tso_pb2 as continuous_pb2
from tieline_proto.continuous.v1.tso_pb2_grpc import CapacityServiceStub
from tieline_proto.continuous.v1.updates_pb2 import Answer
from tieline_proto.history.v1 import tso_pb2 as history_pb2
from tieline_proto.history.v1.tso_pb2_grpc import TsoHistoryServiceStub
from tieline_runtime.codecs.continuous_wire import decode, encode, limits_of
from tieline_runtime.codecs.explicit_fields import mark_explicit
from tieline_runtime.codecs.wire import from_message, to_message


class AsyncTsoClient(AsyncClient):
    """Capacities in, results and schedules out, on asyncio."""

    async def submit_network(
        self,
        auction_id: str,
        network: Network | Case,
        *,
        tso: str,
        removed_lines: Iterable[str] = (),
        removed_line_sets: Iterable[str] = (),
        removed_regions: Iterable[str] = (),
        unlimited: Collection[str] = (),
        request_id: str | None = None,
    ) -> list[Refusal]:
        """Add each zone limit, line, line set and region, or replace the one with its id. All or nothing.

        Logs and gives the market's warnings about values that may have been forgotten. `unlimited` names the limits
        that are left out on purpose, such as `max_import_mw`.
        """
        parts = Network(zones=network.zones, lines=network.lines, line_sets=network.line_sets, regions=network.regions)
        with encodable():
            request = tso_pb2.SubmitNetworkRequest(
                request_id=chosen(request_id),
                auction_id=auction_id,
                tso=tso,
                network=to_message(parts, network_pb2.Network),
                removed_lines=removed_lines,
                removed_line_sets=removed_line_sets,
                removed_regions=removed_regions,
            )
            mark_explicit(request.network, parts, unlimited)
        response = await self._connection.call(self._tso.SubmitNetwork, request, request.request_id)
        raise_on(response.refusals)
        return logged_warnings(response.warnings)

    async def auction(self, auction_id: str) -> Status:
        """An auction's status."""
        return from_message((await self._get_network(auction_id)).auction, Status)

    async def network(self, auction_id: str) -> Network:
        """An auction's network as it stands."""
        return from_message((await self._get_network(auction_id)).network, Network)

    async def documents(self, auction_id: str, zone: str, *, timeout_s: float | None = None) -> dict[str, bytes]:
        """Wait for the final result, and give one zone's ENTSO-E documents by file name."""
        if not zone:
            raise InputError([Refusal("UNKNOWN_ZONE", "", "zone", "name a bidding zone")])
        result = await self.result(auction_id, timeout_s=timeout_s)  # a failed auction has no documents to wait for
        status = None if zone in result.zones else await self._status(auction_id)
        if status and zone in status.decoupled_zones:
            raise InputError([Refusal("NO_RESULT", zone, "zone", f"it was decoupled from {auction_id}")])
        request = documents_pb2.StreamDocumentsRequest(auction_id=auction_id, zone=zone)
        method = DocumentServiceStub(self._connection.channel).StreamDocuments
        async with aclosing(self._connection.follow(method, request, timeout_s)) as responses:
            response = await anext(responses)
        raise_on(response.documents.faults)
        logged_warnings(response.warnings)
        return {document.name: document.xml for document in response.documents.documents}

    async def review(
        self, auction_id: str, attempt: int, *, tso: str, reject: str | None = None, request_id: str | None = None
    ) -> None:
        """Confirm a preliminary result, or give a reason to reject it."""
        request = tso_pb2.ReviewTsoResultRequest(
            request_id=chosen(request_id), auction_id=auction_id, tso=tso, review=review_of(attempt, reject)
        )
        raise_on((await self._connection.call(self._tso.ReviewTsoResult, request, request.request_id)).refusals)

    async def submit_shadow_bids(
        self, auction_id: str, bids: Iterable[ShadowBid], *, participant: str, request_id: str | None = None
    ) -> None:
        """Bid in the shadow auctions.

        For explicit capacity, should a border be decoupled. They replace the participant's earlier bids.
        """
        messages = []
        for bid in bids:
            with encodable():
                messages.append(to_message(bid, tso_pb2.ShadowBid))
            mark_explicit(messages[-1], bid)
        request = tso_pb2.SubmitShadowBidsRequest(
            request_id=chosen(request_id), auction_id=auction_id, participant=participant, bids=messages
        )
        response = await self._connection.call(self._tso.SubmitShadowBids, request, request.request_id)
        raise_on(response.refusals)
        logged_warnings(response.warnings)

    async def shadow_rights(self, auction_id: str, *, participant: str) -> list[ShadowAuction]:
        """What the participant has won, in each direction that was sold. Empty if no border was decoupled."""
        request = tso_pb2.GetShadowRightsRequest(auction_id=auction_id, participant=participant)
        response = await self._connection.call(self._tso.GetShadowRights, request)
        raise_on(response.refusals)
        return [from_message(direction, ShadowAuction) for direction in response.directions]

    async def update_capacity(
        self,
        updates: Iterable[SetCapacity | SetRamp | FlowLimit | Halt | Resume],
        *,
        tso: str,
        unlimited: Collection[str] = (),
        request_id: str | None = None,
        expires_ms: int = 0,
    ) -> Answer:
        """Set capacities, and halt or resume borders, for continuous trading.

        All have taken effect but those in `refused`. Logs the market's warning about a limit with only one bound,
        unless `unlimited` names the other, such as `max_import_tenths`.
        """
        updates = list(updates)
        messages = command_messages(updates, CAPACITY_UPDATES, capacity_pb2.CapacityUpdate)
        for message, update in zip(messages, updates, strict=True):
            mark_explicit(getattr(message, CAPACITY_UPDATES[type(update)]), update, unlimited)
        request = continuous_pb2.UpdateCapacityRequest(
            request_id=chosen(request_id), tso=tso, updates=messages, expires_ms=expires_ms
        )
        return await self._decide(self._capacity.UpdateCapacity, request)

    async def allocate_capacity(
        self,
        requests: Iterable[RequestCapacity],
        *,
        participant: str,
        request_id: str | None = None,
        expires_ms: int = 0,
    ) -> Answer:
        """Explicit requests in continuous trading. Each ends in `granted` or in `refused`."""
        with encodable():
            messages = [encode(each, capacity_pb2.RequestCapacity) for each in requests]
        request = continuous_pb2.AllocateCapacityRequest(
            request_id=chosen(request_id), participant=participant, requests=messages, expires_ms=expires_ms
        )
        return await self._decide(self._capacity.AllocateCapacity, request)

    async def capacities(self, start_ms: int, end_ms: int) -> list[BorderCapacity]:
        """Offered, allocated and free capacity in continuous trading."""
        request = continuous_pb2.GetCapacitiesRequest(start_ms=start_ms, end_ms=end_ms)
        response = await self._connection.call(self._capacity.GetCapacities, request)
        raise_on([response.refusal])
        return [decode(border, BorderCapacity) for border in response.borders]

    async def flow_limits(self, start_ms: int, end_ms: int) -> list[FlowLimit]:
        """The limits on net positions and line sets in continuous trading, as the updates that would set them."""
        request = continuous_pb2.GetCapacitiesRequest(start_ms=start_ms, end_ms=end_ms)
        response = await self._connection.call(self._capacity.GetCapacities, request)
        raise_on([response.refusal])
        return list(limits_of(response.limits))

    async def border_schedules(self, start_ms: int, end_ms: int) -> list[capacity_pb2.BorderSchedule]:
        """Each border's total flow, and the part of each auction and of continuous trading."""
        request = continuous_pb2.GetBorderSchedulesRequest(start_ms=start_ms, end_ms=end_ms)
        response = await self._connection.call(self._capacity.GetBorderSchedules, request)
        raise_on([response.refusal])
        return list(response.schedules)

    async def hub_to_hub(self, start_ms: int, end_ms: int) -> dict[tuple[str, str], int]:
        """The tenths of a MW that one trade in this contract could move from each bidding zone to each other."""
        request = continuous_pb2.GetHubToHubRequest(start_ms=start_ms, end_ms=end_ms)
        response = await self._connection.call(self._capacity.GetHubToHub, request)
        raise_on([response.refusal])
        return {(pair.from_zone, pair.to_zone): pair.capacity_tenths for pair in response.pairs}

    def updates(self, *, after_sequence: int = 0) -> AsyncGenerator[continuous_pb2.StreamTsoUpdatesResponse, None]:
        """The shipping schedules and capacity changes of continuous trading. It does not end."""
        request = continuous_pb2.StreamTsoUpdatesRequest(after_sequence=after_sequence)
        return self._connection.follow(self._capacity.StreamTsoUpdates, request)

    def auction_schedules_on(
        self, day: date | str, *, whole: bool = True
    ) -> AsyncGenerator[history_pb2.AuctionSchedule, None]:
        """The scheduled exchanges of each final result of a delivery day.

        Raises `InputError` while an announced auction of the day has not ended, unless `whole` is false.
        """
        method = self._history.ListAuctionSchedules
        return day_items(self._connection, method, history_pb2.ListAuctionSchedulesRequest, day, whole=whole)

    def continuous_schedules_on(self, day: date | str) -> AsyncGenerator[shipping_pb2.ShippingSchedule, None]:
        """The sum of continuous trading in each quarter-hour of a delivery day whose last gate has closed."""
        method = self._history.ListContinuousSchedules
        return day_items(self._connection, method, history_pb2.ListContinuousSchedulesRequest, day)

    def explicit_allocations_on(self, day: date | str) -> AsyncGenerator[capacity_pb2.CapacityGranted, None]:
        """The capacity that participants were granted in continuous trading for a delivery day."""
        method = self._history.ListExplicitAllocations
        return day_items(self._connection, method, history_pb2.ListExplicitAllocationsRequest, day)

    @property
    def _history(self) -> Any:
        return TsoHistoryServiceStub(self._connection.channel)

    @property
    def _tso(self) -> Any:
        return TsoServiceStub(self._connection.channel)

    @property
    def _capacity(self) -> Any:
        return CapacityServiceStub(self._connection.channel)

    async def _status(self, auction_id: str) -> Status | None:
        try:
            return await self.auction(auction_id)
        except InputError:
            return None

    def _result_stream(self, auction_id: str, after_sequence: int) -> tuple[Any, Any]:
        request = tso_pb2.StreamTsoResultsRequest(auction_id=auction_id, after_sequence=after_sequence)
        return self._tso.StreamTsoResults, request

    async def _get_network(self, auction_id: str) -> Any:
        response = await self._connection.call(self._tso.GetNetwork, tso_pb2.GetNetworkRequest(auction_id=auction_id))
        raise_on(response.refusals)
        return response

    async def _decide(self, method: Any, request: Any) -> Answer:
        response = await self._connection.call(method, request, request.request_id, CONTINUOUS_LIFETIME_S)
        answer: Answer = response.answer
        raise_on([answer.refusal])
        logged_warnings(getattr(response, "warnings", ()))  # an explicit request's answer has none
        return answer


class TsoClient(Client[AsyncTsoClient]):
    """Capacities in, results and schedules out, in blocking calls."""

    _twin_type = AsyncTsoClient

    submit_network = blocking(AsyncTsoClient.submit_network)
    auction = blocking(AsyncTsoClient.auction)
    network = blocking(AsyncTsoClient.network)
    documents = blocking(AsyncTsoClient.documents)
    update_capacity = blocking(AsyncTsoClient.update_capacity)
    allocate_capacity = blocking(AsyncTsoClient.allocate_capacity)
    capacities = blocking(AsyncTsoClient.capacities)
    review = blocking(AsyncTsoClient.review)
    submit_shadow_bids = blocking(AsyncTsoClient.submit_shadow_bids)
    shadow_rights = blocking(AsyncTsoClient.shadow_rights)
    border_schedules = blocking(AsyncTsoClient.border_schedules)
    hub_to_hub = blocking(AsyncTsoClient.hub_to_hub)
    flow_limits = blocking(AsyncTsoClient.flow_limits)
    updates = blocking_stream(AsyncTsoClient.updates)
    auction_schedules_on = blocking_stream(AsyncTsoClient.auction_schedules_on)
    continuous_schedules_on = blocking_stream(AsyncTsoClient.continuous_schedules_on)
    explicit_allocations_on = blocking_stream(AsyncTsoClient.explicit_allocations_on)
