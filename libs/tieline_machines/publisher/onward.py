"""What an auction's outcome means for the stages after it: flows, remaining capacity, shadow auctions and spikes."""

from collections.abc import Iterator

from msgspec.structs import asdict, replace

from tieline.definitions.auction import AuctionDefinition
from tieline.lifecycle.network import Network, covered_borders
from tieline.lifecycle.remaining_capacity import BorderUse, border_uses, joined_publication, sell_remaining
from tieline.lifecycle.remaining_limits import limits_left
from tieline.lifecycle.shadow import ShadowAuction, ShadowBid
from tieline.lifecycle.spikes import extreme_prices
from tieline.lifecycle.status import Status
from tieline.market.calendar import to_ms
from tieline_machines.publisher.views import Views
from tieline_proto.auction.v1 import chain_pb2, publication_pb2
from tieline_proto.auction.v1.chain_pb2 import AuctionFlows, FinalPrices, PhaseChanged
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_runtime import topics
from tieline_runtime.codecs.continuous_wire import put_limits
from tieline_runtime.codecs.wire import from_message, to_message
from tieline_runtime.hosting.host import Output


def intraday_flows(event: PhaseChanged, views: Views) -> Output:
    """Its lines are the borders of continuous trading. A border inside a region also says what is left on it."""
    flows = AuctionFlows(definition=event.status.definition)
    for name, line in views.publication.lines.items():
        net = [forward - backward for forward, backward in zip(line.forward_tenths, line.backward_tenths, strict=True)]
        if any(net):
            flows.borders.add(border=name, flows_tenths=net)
    flows.borders.extend(to_message(use, chain_pb2.BorderUse) for use in _inside_regions(event, views))
    if event.rule_version >= 2:
        definition = from_message(event.status.definition, AuctionDefinition)
        put_limits(limits_left(definition, views.network, views.publication, {}), flows.limits_left)
    return Output(topics.HALT_EVENTS, flows)


def day_ahead_handover(event: PhaseChanged, status: Status, published: list[Views]) -> Iterator[Output]:
    """`published` are the results that allocate capacity: the coupled one, and those of its islands."""
    definition = status.definition
    network = from_message(event.network, Network)
    grid = replace(definition.empty_case(), **asdict(network))
    exchanges = [each for views in published if views.exchanges for each in views.exchanges.zones.exchanges]
    publication = joined_publication(grid, [views.publication for views in published]) if published else None
    uses = border_uses(grid, definition.borders, publication, exchanges)
    books = {book.participant: [from_message(bid, ShadowBid) for bid in book.bids] for book in event.shadow_books}
    after: list[BorderUse] = []
    shadows: list[ShadowAuction] = []
    for border, use in zip(definition.borders, uses, strict=True):
        if border.id in status.decoupled_borders and status.phase != "cancelled":
            use, directions = sell_remaining(use, border, books)
            shadows += directions
        after.append(use)
    if shadows:
        anonymous = [replace(each, rights_tenths={}) for each in shadows]
        yield Output(topics.TSO_AUCTIONS, _shadow_event(definition.id, shadows))
        for topic in (topics.PUBLIC_AUCTIONS, *map(topics.nemo_auctions, definition.nemos)):
            yield Output(topic, _shadow_event(definition.id, anonymous))
    borders = [to_message(use, chain_pb2.BorderUse) for use in after]
    flows = AuctionFlows(definition=event.status.definition, borders=borders)
    if event.rule_version >= 2:
        sold = {
            use.border: [total - coupled for total, coupled in zip(later.flows_tenths, use.flows_tenths, strict=True)]
            for use, later in zip(uses, after, strict=True)
        }
        put_limits(limits_left(definition, network, publication, sold), flows.limits_left)
    yield Output(topics.HALT_EVENTS, flows)


def final_prices(status: Status, views: Views) -> Output:
    """The extreme prices of a final result, for `limits`."""
    definition = status.definition
    prices = FinalPrices(
        auction_id=definition.id,
        timeframe=definition.timeframe,
        day=str(definition.delivery_day),
        final_at_ms=to_ms(status.since),
    )
    for limit, extreme in extreme_prices(status, views.publication).items():
        prices.extremes.add(limit=limit, **extreme._asdict())
    return Output(topics.LIMIT_PRICES, prices)


def _inside_regions(event: PhaseChanged, views: Views) -> list[BorderUse]:
    if not event.network.regions or views.exchanges is None:
        return []
    definition = from_message(event.status.definition, AuctionDefinition)
    grid = replace(definition.empty_case(), **asdict(from_message(event.network, Network)))
    publication = joined_publication(grid, [views.publication])
    inner = covered_borders(Network(regions=grid.regions), definition.borders)
    uses = border_uses(grid, definition.borders, publication, views.exchanges.zones.exchanges)
    return [use for use in uses if use.border in inner]


def _shadow_event(auction_id: str, shadows: list[ShadowAuction]) -> AuctionEvent:
    directions = [to_message(each, publication_pb2.ShadowAuction) for each in shadows]
    return AuctionEvent(shadow_auctions=publication_pb2.ShadowAuctions(auction_id=auction_id, directions=directions))
