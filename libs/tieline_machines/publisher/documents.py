"""Turns each final result on the TSOs' topic into ENTSO-E documents, without holding up the result itself."""

from collections.abc import Iterator
from datetime import UTC
from typing import Any

from google.protobuf.message import Message

from tieline.auction.published import Publication, PublishedZone
from tieline.errors import InputError
from tieline.exchanges.schedule import Exchange
from tieline.outputs.entsoe import Documents
from tieline.settings.file import Settings
from tieline_proto.auction.v1.definition_pb2 import PHASE_FINAL, AuctionStatus
from tieline_proto.auction.v1.documents_pb2 import Document, PendingResults, ZoneDocuments
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent, AuctionResult
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.hosting.host import Output


class DocumentWriter:
    """The state machine that writes them. It keeps a result only until its final status follows."""

    def __init__(self, settings: Settings) -> None:
        self._eics = {zone.id: zone.eic for zone in settings.zones}
        self._sender = settings.operator_eic
        self._pending: dict[str, AuctionResult] = {}

    def apply(self, message: Message, time_ms: int) -> Iterator[Output]:
        """Take the next event of the TSOs' topic."""
        if not isinstance(message, AuctionEvent):
            return
        if message.result.local_of:
            return  # a local auction's isolated prices must not pass for the zone's coupled ones
        if message.HasField("result"):
            self._pending[message.result.auction_id] = message.result
        elif (result := self._pending.pop(message.status.definition.id, None)) and message.status.phase == PHASE_FINAL:
            # One message a zone whatever the settings say, so that a replay numbers them as before.
            yield from (Output(topics.TSO_DOCUMENTS, each) for each in self._documents(message.status, result))

    def snapshot(self) -> bytes:
        """The results that await their final status."""
        return PendingResults(results=self._pending.values()).SerializeToString(deterministic=True)

    def restore(self, state: bytes) -> None:
        """From what `snapshot` gave."""
        self._pending = {result.auction_id: result for result in PendingResults.FromString(state).results}

    def _documents(self, status: AuctionStatus, result: AuctionResult) -> Iterator[ZoneDocuments]:
        auction: Any = status.definition.auction
        publication = Publication(
            auction=auction,
            start=result.start.ToDatetime(UTC),
            period_minutes=result.period_minutes,
            periods=result.periods,
            zones={name: from_message(zone, PublishedZone) for name, zone in result.zones.items()},
        )
        exchanges = [from_message(each, Exchange) for each in result.scheduled_exchanges.zones.exchanges]
        created = status.since.ToDatetime(UTC)
        revision = max(result.attempt, 1)
        documents = Documents(publication, exchanges, self._eics, created, self._sender, revision=revision)
        for zone in sorted(result.zones):
            message = ZoneDocuments(
                auction_id=result.auction_id, attempt=result.attempt, zone=zone, faults=result.exchange_faults
            )
            try:
                message.documents.extend(Document(name=name, xml=xml) for name, xml in documents.of_zone(zone).items())
            except InputError as error:
                message.faults.extend(refusal_messages(error.refusals))
            yield message
