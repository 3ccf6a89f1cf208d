"""What a port tells of the requests to the auctions that it has answered."""

import logging
from collections import Counter as Tally
from typing import Any

from prometheus_client import Counter

from tieline.market.party import Party, Role
from tieline_proto.common.v1.common_pb2 import Refusal
from tieline_runtime.observability.refusals import RefusalLog
from tieline_runtime.observability.service_health import ServiceHealth

ORDER_ENTRY = ("submit_orders", "replace_orders", "withdraw_orders")


class AuctionRequests:
    """Counts and logs the requests that a port has answered.

    A retry counts again, as the port cannot tell it from the first try.
    """

    def __init__(self, health: ServiceHealth, nemo: str) -> None:
        self._parties = RefusalLog()
        self._operators = RefusalLog(logging.WARNING)
        # Only an intake has these, and tso has several gateways, which could not share the names.
        registry = health.registry if nemo else None
        self._taken = Counter("tieline_auction_orders_taken", "Entered, replaced or withdrawn", registry=registry)
        self._refused = Counter("tieline_auction_orders_refused", "By their first fault", ["code"], registry=registry)

    def note(self, name: str, request: Any, response: Any) -> None:
        """Count one request, and log its refusals. `name` is the request's field in `Command`."""
        refusals = getattr(response, "refusals", ())
        ids = {field: getattr(request, field, "") for field in ("auction_id", "request_id")}
        if name in ORDER_ENTRY:
            self._taken.inc(len(response.accepted_ids))
            first: dict[str, Refusal] = {}  # an order may have several faults
            for refusal in refusals:
                first.setdefault(refusal.subject, refusal)
            for code, count in Tally(refusal.code for refusal in first.values()).items():
                self._refused.labels(code).inc(count)
            for refusal in first.values():
                self._parties.note(name, refusal, order_id=refusal.subject, **ids)
        elif refusals and (operator := getattr(request, "operator", None)) is not None:
            action = request.WhichOneof("action") if "action" in request.DESCRIPTOR.oneofs_by_name else None
            self._operators.note(action or name, refusals[0], who=str(Party(Role.OPERATOR, operator)), **ids)
        elif refusals:
            self._parties.note(name, refusals[0], **ids)
