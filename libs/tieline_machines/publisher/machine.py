"""Sends each change of phase to everyone, and each result to each reader in its own view."""

import logging
from collections.abc import Iterator
from contextlib import suppress

from google.protobuf.message import Message
from msgspec.structs import replace

from tieline.errors import TielineError
from tieline.lifecycle.islands import has_islands
from tieline.lifecycle.phases import ENDED, WITH_RESULT
from tieline.lifecycle.status import EVERYONE, Status
from tieline.market.party import Party, Role
from tieline.measures.measure import CONTINUOUS
from tieline_machines.publisher import onward
from tieline_machines.publisher.views import Views
from tieline_proto.auction.v1.chain_pb2 import IslandsEnded, Notice, PhaseChanged
from tieline_proto.auction.v1.definition_pb2 import PHASE_CANCELLED, PHASE_FAILED, PHASE_FINAL, AuctionStatus
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.hosting.host import Output

logger = logging.getLogger(__name__)


class Publisher:
    """The state machine that gives each reader its view.

    It has no state. Its host numbers the outputs and remembers how far it has come.
    """

    def __init__(self) -> None:
        self._recent: tuple[str, int, Views] | None = None
        """Spares rounding a result again as it is confirmed and becomes final."""

    def apply(self, message: Message, time_ms: int) -> Iterator[Output]:
        """Pass on the next event of `auctions`."""
        if isinstance(message, Notice):
            yield from _broadcast(message.event, list(message.nemos))
            if message.event.HasField("measure"):
                yield Output(topics.PUBLIC_MEASURES, listed := message.event.measure)
                if CONTINUOUS in listed.measure.markets:
                    yield Output(topics.HALT_EVENTS, listed)
        elif isinstance(message, PhaseChanged):
            yield from self._publish(message)
        elif isinstance(message, IslandsEnded):
            yield from self._hand_over(message)

    def snapshot(self) -> bytes:
        """Empty, as there is no state."""
        return b""

    def restore(self, state: bytes) -> None:
        """There is nothing to restore."""

    def _publish(self, event: PhaseChanged) -> Iterator[Output]:
        status = from_message(event.status, Status)
        views = None
        definition = status.definition
        told = AuctionEvent(status=event.status)
        if status.phase in WITH_RESULT:
            try:
                views = self._views(event)
            except TielineError as error:
                logger.error("the result of %s cannot be published: %s", definition.id, error)
                told.status.phase = PHASE_FAILED
                told.status.faults.add(code="PUBLICATION_FAILED", reason=str(error))
        if views and status.phase != "confirmed":
            yield from _results(views, status)
        yield from _broadcast(told, definition.nemos)
        if definition.halts or definition.couples_day_ahead:
            yield from _to_halts(event, status, views)
        if views and status.phase == "final" and not definition.local_of:
            yield onward.final_prices(status, views)

    def _hand_over(self, ended: IslandsEnded) -> Iterator[Output]:
        status = from_message(ended.coupled.status, Status)
        # An island that has fallen apart has decoupled its own borders.
        fallen = [border for island in ended.islands for border in island.status.decoupled_borders]
        status = replace(status, decoupled_borders=[*status.decoupled_borders, *fallen])
        published = []
        for event in (ended.coupled, *ended.islands):
            if event.status.phase == PHASE_FINAL:
                with suppress(TielineError):  # it was published as failed, and allocates nothing
                    published.append(self._views(event))
        yield from onward.day_ahead_handover(ended.coupled, status, published)

    def _views(self, event: PhaseChanged) -> Views:
        key = event.status.definition.id, event.status.attempt
        if self._recent is None or self._recent[:2] != key:
            self._recent = *key, Views(event)
        return self._recent[2]


def _results(views: Views, status: Status) -> Iterator[Output]:
    results = {topics.TSO_AUCTIONS: views.for_tsos()}
    results |= {topics.nemo_auctions(nemo): views.for_nemo(nemo) for nemo in status.definition.nemos}
    if status.phase == "final":
        results[topics.PUBLIC_AUCTIONS] = views.for_the_public()
    for topic, result in results.items():
        result.preliminary = status.phase != "final"
        yield Output(
            topic, AuctionEvent(preliminary_result=result) if result.preliminary else AuctionEvent(result=result)
        )


def _to_halts(event: PhaseChanged, status: Status, views: Views | None) -> Iterator[Output]:
    if status.definition.couples_day_ahead and status.phase in ENDED:
        if not has_islands(status):
            yield from onward.day_ahead_handover(event, status, [views] if views else [])
    elif status.phase == "confirmed" and views and (views.exchanges or not event.network.regions):
        yield onward.intraday_flows(event, views)
    elif status.phase == "confirmed":
        # What cannot be published must not be booked, and a region's flows are its scheduled exchanges.
        yield Output(topics.HALT_EVENTS, AuctionStatus(definition=event.status.definition, phase=PHASE_CANCELLED))
    elif status.phase in ("announced", "open", "cancelled"):
        yield Output(topics.HALT_EVENTS, event.status)


def _broadcast(event: AuctionEvent, nemos: list[str]) -> Iterator[Output]:
    audience = event.incident.audience or EVERYONE
    for nemo in nemos:
        if audience in (EVERYONE, str(Party(Role.NEMO, nemo))):
            yield Output(topics.nemo_auctions(nemo), event)
    if audience == EVERYONE:
        yield Output(topics.TSO_AUCTIONS, event)
        public = AuctionEvent()
        public.CopyFrom(event)
        # A fault or a reason may describe the grid or an order.
        if public.HasField("status"):
            public.status.ClearField("faults")
        elif public.HasField("incident"):
            public.incident.who = ""
            public.incident.why = ""
        yield Output(topics.PUBLIC_AUCTIONS, public)
