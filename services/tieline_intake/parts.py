"""Sending a request that is too large for one command in parts, and putting their answers together."""

import asyncio
import hashlib
from typing import Any

from msgspec.structs import replace

from tieline.errors import Refusal
from tieline_proto.auction.v1.intake_pb2 import WithdrawOrdersRequest, WithdrawOrdersResponse
from tieline_runtime.codecs.auction_wire import order_id, refusal_messages
from tieline_runtime.codecs.request_work import MAX_WITHDRAWALS, batch_parts, excess
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.hosting.requests import digest
from tieline_runtime.serving.auction_gateway import AuctionGateway

OF_THE_WHOLE_REQUEST = (
    *("INVALID_REQUEST_ID", "REQUEST_ID_REUSED", "REQUEST_EXPIRED", "INVALID_EXPIRY"),
    *("TOO_MANY_REQUESTS", "QUARANTINED"),
)
"""After one of these, no further part is sent."""
SMALL_BYTES = 20_000


class PartSender:
    """Each part has a request id that follows from the request's, so that a retry gets every part's first answer."""

    def __init__(self, gateway: AuctionGateway) -> None:
        self._gateway = gateway
        self._turn = asyncio.Lock()
        """Held for each large command, so that many calls at once do not fill the market's queue."""

    async def enter(self, call: Any, name: str, request: Any, orders: list[Any], refusals: list[Refusal]) -> Any:
        """`orders` are what is left of the request's after `refusals`."""
        small = request.ByteSize() <= SMALL_BYTES
        parts = [orders] if small else await asyncio.to_thread(batch_parts, orders)
        whole = digest(request)
        response = None
        for number, part in enumerate(parts):
            if response is not None and (cause := _stop(response)):
                response.refusals.extend(refusal_messages(replace(cause, subject=order_id(each)) for each in part))
                continue
            own = _part(request, number, orders=part)
            if not small and len(part) > 1 and (too_large := excess(own)):
                refusals = refusals + [replace(too_large, subject=order_id(each)) for each in part]
                own.ClearField("orders")
            answer = await self._send(call, name, own, whole, refusals)
            refusals = []
            response = _joined(response, answer)
        return response

    async def withdraw(self, call: Any, request: WithdrawOrdersRequest) -> WithdrawOrdersResponse:
        """A parent whose children go in a later part is asked for again at the end."""
        whole = digest(request)
        if len(request.order_ids) <= MAX_WITHDRAWALS:
            single: WithdrawOrdersResponse = await self._send(call, "withdraw_orders", request, whole, [])
            return single
        response = WithdrawOrdersResponse()
        number = 0
        order_ids = list(dict.fromkeys(request.order_ids))
        for is_last_round in (False, True):
            for first in range(0, len(order_ids), MAX_WITHDRAWALS):
                part = order_ids[first : first + MAX_WITHDRAWALS]
                if cause := _stop(response):
                    response.refusals.extend(refusal_messages(replace(cause, subject=each) for each in part))
                    continue
                own = _part(request, number, order_ids=part)
                response.MergeFrom(await self._send(call, "withdraw_orders", own, whole, []))
                number += 1
            if not is_last_round:
                order_ids = [each.subject for each in response.refusals if each.code == "HAS_CHILDREN"]
                others = [each for each in response.refusals if each.code != "HAS_CHILDREN"]
                response = WithdrawOrdersResponse(accepted_ids=response.accepted_ids, refusals=others)
        return response

    async def _send(self, call: Any, name: str, part: Any, whole: bytes, refusals: list[Refusal]) -> Any:
        if part.ByteSize() <= SMALL_BYTES:
            return await self._gateway.ask(call, name, part, whole=whole, refusals=refusals)
        async with self._turn:
            return await self._gateway.ask(call, name, part, whole=whole, refusals=refusals)


def _part(request: Any, number: int, **content: Any) -> Any:
    request_id = request.request_id
    if number:
        request_id = f"part {number} of {hashlib.sha256(request_id.encode()).hexdigest()}"
    return type(request)(request_id=request_id, auction_id=request.auction_id, expires_ms=request.expires_ms, **content)


def _joined(response: Any, answer: Any) -> Any:
    if response is None:
        return answer
    response.MergeFrom(answer)
    return response


def _stop(response: Any) -> Refusal | None:
    return next((from_message(each, Refusal) for each in response.refusals if each.code in OF_THE_WHOLE_REQUEST), None)
