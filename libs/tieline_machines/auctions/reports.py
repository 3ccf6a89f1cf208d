"""The life cycle's events as messages to the solver and the publisher."""

from datetime import datetime

from tieline.auction.case import Case
from tieline.auction.search_limits import default_extended_limit_s
from tieline.lifecycle.events import Change, IslandsEnded, OfferedCapacity
from tieline.lifecycle.network import Network
from tieline.lifecycle.phases import ENDED, WITH_RESULT
from tieline.lifecycle.procedure import TRIAL_ATTEMPT
from tieline.lifecycle.status import Incident, Status
from tieline.market.price_limits import LimitChange
from tieline.measures.measure import ListedMeasure
from tieline_proto.auction.v1 import (
    case_pb2,
    chain_pb2,
    definition_pb2,
    measures_pb2,
    network_pb2,
    notices_pb2,
    result_pb2,
    tso_pb2,
)
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, Owner, PhaseChanged
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_runtime.codecs.wire import to_message

FIRST_RESULT_S = 0.001
TRIAL_S = 120.0


def frozen_book(status: Status, case: Case, now: datetime) -> FrozenBook:
    """The message that asks the solver to clear a book.

    A late attempt gets half of the time that is left, so that its result can still be confirmed.
    """
    definition = status.definition
    left_s = max((definition.last_deadline - now).total_seconds(), 1.0)
    limit_s = min(definition.time_limit_s, left_s / 2)
    extended_s = definition.extended_time_limit_s
    return FrozenBook(
        auction_id=definition.id,
        attempt=status.attempt,
        case=to_message(case, case_pb2.Case),
        time_limit_s=limit_s,
        extended_time_limit_s=min(extended_s or default_extended_limit_s(limit_s), left_s),
        gap_eur=definition.gap_eur,
        gap_percent=definition.gap_percent,
        patience_s=definition.patience_s,
    )


def trial_book(auction_id: str, case: Case) -> FrozenBook:
    """The solver stops at its first valid result."""
    return FrozenBook(
        auction_id=auction_id,
        attempt=TRIAL_ATTEMPT,
        case=to_message(case, case_pb2.Case),
        time_limit_s=FIRST_RESULT_S,
        extended_time_limit_s=TRIAL_S,
    )


def phase_changed(change: Change, rule_version: int) -> PhaseChanged:
    """A status for `publisher`, with all that it needs to publish a result or to hand capacity on."""
    auction, status = change
    event = PhaseChanged(status=to_message(status, definition_pb2.AuctionStatus))
    if rule_version >= 2:
        event.rule_version = rule_version
    if status.phase in WITH_RESULT and auction.result:
        aliases = auction.aliases()
        event.case.CopyFrom(to_message(aliases.fill(auction.coupled_grid()), case_pb2.Case))
        event.result.CopyFrom(to_message(auction.result, result_pb2.Result))
        for (nemo, order_id), alias in aliases.orders.items():
            booked = auction.books[nemo].orders[order_id]
            event.owners.append(
                Owner(alias=alias, nemo=nemo, area=booked.area, participant=booked.participant, order_id=order_id)
            )
    if status.phase == "confirmed" and (grid := auction.whole_grid().grid).regions:
        event.network.CopyFrom(to_message(Network.of(grid), network_pb2.Network))
    if status.phase in ENDED and status.definition.couples_day_ahead:
        event.network.CopyFrom(to_message(Network.of(auction.grid), network_pb2.Network))
        for participant, bids in (
            auction.shadow_bids.items() if status.decoupled_borders or status.decoupled_zones else ()
        ):
            event.shadow_books.add(participant=participant, bids=[to_message(bid, tso_pb2.ShadowBid) for bid in bids])
    return event


def islands_ended(event: IslandsEnded, rule_version: int) -> chain_pb2.IslandsEnded:
    """The last change of phase of each again, since `publisher` keeps none."""
    coupled, *islands = (
        phase_changed(Change(each, each.status), rule_version) for each in (event.coupled, *event.islands)
    )
    return chain_pb2.IslandsEnded(coupled=coupled, islands=islands)


def notice_event(event: Incident | OfferedCapacity | LimitChange | ListedMeasure) -> AuctionEvent:
    """An event that `publisher` only passes on."""
    if isinstance(event, Incident):
        return AuctionEvent(incident=to_message(event, notices_pb2.Incident))
    if isinstance(event, OfferedCapacity):
        return AuctionEvent(capacity=to_message(event, notices_pb2.OfferedCapacity))
    if isinstance(event, ListedMeasure):
        return AuctionEvent(measure=to_message(event, measures_pb2.ListedMeasure))
    return AuctionEvent(limit_change=to_message(event, notices_pb2.LimitChange))
