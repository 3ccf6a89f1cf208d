"""Final results as ENTSO-E documents."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any

import grpc

from tieline.outputs.entsoe import eic_warnings
from tieline.settings.file import Settings
from tieline_proto.auction.v1 import documents_pb2 as pb
from tieline_proto.auction.v1.documents_pb2_grpc import DocumentServiceServicer, add_DocumentServiceServicer_to_server
from tieline_runtime import topics
from tieline_runtime.codecs.auction_wire import refusal_messages
from tieline_runtime.log.interface import Log
from tieline_runtime.log.messages import follow_after
from tieline_runtime.service import Context
from tieline_runtime.serving.grpc_server import unavailable_without_log
from tieline_runtime.serving.stream_checks import require_auction, require_sequence


async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str:
    """Add this gRPC service to the server, and give its name."""
    await context.log.create(topics.TSO_DOCUMENTS)
    add_DocumentServiceServicer_to_server(Documents(context.log, context.settings), server)
    return str(pb.DESCRIPTOR.services_by_name["DocumentService"].full_name)


class Documents(DocumentServiceServicer):
    """Streams the ENTSO-E documents of final results."""

    def __init__(self, log: Log, settings: Settings) -> None:
        self._log = log
        self._settings = settings
        self._zones = {zone.id for zone in settings.zones}

    async def StreamDocuments(
        self, request: pb.StreamDocumentsRequest, context: Any
    ) -> AsyncIterator[pb.StreamDocumentsResponse]:
        if request.zone and request.zone not in self._zones:
            await context.abort(grpc.StatusCode.NOT_FOUND, f"the market has no zone {request.zone[:100]!r}")
        await require_sequence(context, self._log, topics.TSO_DOCUMENTS, request.after_sequence)
        await require_auction(context, self._log, topics.TSO_AUCTIONS, self._settings, request.auction_id)
        stream = follow_after(self._log, topics.TSO_DOCUMENTS, request.after_sequence)
        async with unavailable_without_log(context), aclosing(stream) as entries:
            async for entry in entries:
                documents = pb.ZoneDocuments.FromString(entry.value)
                if request.auction_id in ("", documents.auction_id) and request.zone in ("", documents.zone):
                    warnings = refusal_messages(eic_warnings(each.xml for each in documents.documents))
                    yield pb.StreamDocumentsResponse(sequence=entry.sequence, documents=documents, warnings=warnings)
