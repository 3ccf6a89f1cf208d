"""A result, rounded, as each kind of reader may see it."""

import logging

from msgspec.structs import replace

from tieline.auction.case import Case
from tieline.auction.publication import round_result
from tieline.auction.result import Result
from tieline.definitions.auction import AuctionDefinition
from tieline.errors import Refusal, TielineError
from tieline.exchanges import Hub, Layout, ScheduledExchanges, schedule_exchanges
from tieline.exchanges.schedule import Level
from tieline.lifecycle.network import Network
from tieline.market.topology import hub_id
from tieline_proto.auction.v1 import publication_pb2 as pb
from tieline_proto.auction.v1.chain_pb2 import Owner, PhaseChanged
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.codecs.wire import from_message, to_message

logger = logging.getLogger(__name__)


class Views:
    """One result's publication and scheduled exchanges. Making it raises `TielineError` if it cannot be rounded."""

    def __init__(self, event: PhaseChanged) -> None:
        self._event = event
        self._definition = definition = from_message(event.status.definition, AuctionDefinition)
        case = from_message(event.case, Case)
        self.network = Network.of(case)
        self._result = from_message(event.result, Result)
        self.publication = round_result(case, self._result)
        hubs = [Hub(id=hub.id, area=hub.area, clearing_house=hub.clearing_house) for hub in definition.hubs]
        layout = Layout(areas=definition.areas, area_borders=definition.area_borders, hubs=hubs)
        order_hubs = {owner.alias: hub_id(owner.nemo, owner.area) for owner in event.owners}
        self.exchanges: ScheduledExchanges | None = None
        self._exchange_faults = []
        try:
            self.exchanges = schedule_exchanges(case, self.publication, layout, order_hubs)
        except TielineError as error:
            # Prices and executions stand without them.
            logger.error("%s has no scheduled exchanges: %s", definition.id, error)
            self._exchange_faults = refusal_messages([Refusal("EXCHANGES_FAILED", "", "", str(error))])

    def for_the_public(self) -> pb.AuctionResult:
        """Prices, volumes and net positions."""
        publication = self.publication
        status = self._event.status
        return pb.AuctionResult(
            auction_id=status.definition.id,
            attempt=status.attempt,
            local_of=status.definition.local_of,
            start=status.definition.start,
            period_minutes=publication.period_minutes,
            periods=publication.periods,
            zones={name: to_message(zone, pb.PublishedZone) for name, zone in publication.zones.items()},
            pun_price_cents=[pb.OptionalCents(value=cents) for cents in publication.pun_price_cents],
        )

    def for_tsos(self) -> pb.AuctionResult:
        """The public view, with the flows, the surplus and all scheduled exchanges."""
        return self._with_grid(self.exchanges)

    def for_nemo(self, nemo: str) -> pb.AuctionResult:
        """The TSOs' view without other NEMOs' hubs, and with this one's executions."""
        view = self._with_grid(self.exchanges and self._own_exchanges(self.exchanges, nemo))
        owners = sorted((owner for owner in self._event.owners if owner.nemo == nemo), key=lambda owner: owner.order_id)
        view.executions.extend(map(self._execution, owners))
        return view

    def _with_grid(self, exchanges: ScheduledExchanges | None) -> pb.AuctionResult:
        publication = self.publication
        result = self._event.result
        view = pb.AuctionResult(
            status=result.status,
            surplus=result.surplus,
            surplus_bound=result.surplus_bound,
            lines={name: to_message(line, pb.PublishedLine) for name, line in publication.lines.items()},
            regions={name: to_message(region, pb.PublishedRegion) for name, region in publication.regions.items()},
            shadow_prices=result.shadow_prices,
            scheduled_exchanges=to_message(exchanges, pb.ScheduledExchanges) if exchanges else None,
            exchange_faults=self._exchange_faults,
        )
        view.MergeFrom(self.for_the_public())
        return view

    def _own_exchanges(self, exchanges: ScheduledExchanges, nemo: str) -> ScheduledExchanges:
        """A rival hub's position would give away its book."""
        houses = {hub.id: hub.clearing_house for hub in self._definition.hubs if hub.nemo == nemo}
        hubs = Level(
            net_positions_tenths={hub: mw for hub, mw in exchanges.hubs.net_positions_tenths.items() if hub in houses},
            exchanges=[each for each in exchanges.hubs.exchanges if each.from_id in houses or each.to_id in houses],
        )
        exposures = [each for each in exchanges.exposures if {each.payer, each.payee} & set(houses.values())]
        return replace(exchanges, hubs=hubs, exposures=exposures)

    def _execution(self, owner: Owner) -> pb.Execution:
        execution = self.publication.executions[owner.alias]
        complex_result = self._result.complex_orders.get(owner.alias)
        return pb.Execution(
            order_id=owner.order_id,
            participant=owner.participant,
            area=owner.area,
            period=execution.period,
            volume_tenths=execution.volume_tenths,
            bought_tenths=execution.bought_tenths,
            ratio=self.publication.block_ratios.get(owner.alias),
            active=complex_result.active if complex_result else None,
            paradoxically_rejected=owner.alias in self._result.paradoxically_rejected,
        )
