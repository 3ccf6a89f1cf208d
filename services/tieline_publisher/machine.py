"""Sends each change of phase to everyone, and each result to each reader in its own view."""

import logging
from collections.abc import Iterator

from google.protobuf.message import Message

from tieline.errors import TielineError
from tieline_proto.auction.v1.chain_pb2 import PhaseChanged
from tieline_proto.auction.v1.definition_pb2 import PHASE_FAILED, PHASE_FINAL
from tieline_proto.auction.v1.publication_pb2 import AuctionEvent
from tieline_publisher.views import Views
from tieline_runtime import topics
from tieline_runtime.host import Output

logger = logging.getLogger(__name__)


class Publisher:
    """It has no state. Its host numbers the outputs and remembers how far it has come."""

    def apply(self, message: Message, time_ms: int) -> Iterator[Output]:
        if not isinstance(message, PhaseChanged):
            return
        status = message.status
        nemos = list(dict.fromkeys(hub.nemo for hub in status.definition.hubs))
        if status.phase == PHASE_FINAL:
            try:
                views = Views(message)
            except TielineError as error:
                logger.error("the result of %s cannot be published: %s", status.definition.id, error)
                status.phase = PHASE_FAILED
                status.faults.add(code="PUBLICATION_FAILED", reason=str(error))
            else:
                yield Output(topics.TSO_AUCTIONS, AuctionEvent(result=views.for_tsos()))
                yield Output(topics.PUBLIC_AUCTIONS, AuctionEvent(result=views.for_the_public()))
                for nemo in nemos:
                    yield Output(topics.nemo_auctions(nemo), AuctionEvent(result=views.for_nemo(nemo)))
        event = AuctionEvent(status=status)
        for topic in (topics.TSO_AUCTIONS, *map(topics.nemo_auctions, nemos)):
            yield Output(topic, event)
        public = AuctionEvent(status=status)
        # A fault may describe the grid or an order.
        public.status.ClearField("faults")
        yield Output(topics.PUBLIC_AUCTIONS, public)

    def snapshot(self) -> bytes:
        return b""

    def restore(self, state: bytes) -> None:
        pass
