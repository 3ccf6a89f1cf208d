"""What each service may say to a state machine. Anything that is not in the tables is set aside."""

import re
from collections.abc import Collection, Mapping

from google.protobuf.message import Message

from tieline_proto.auction.v1.chain_pb2 import Command, SolverFinished
from tieline_proto.auction.v1.definition_pb2 import AuctionDefinition
from tieline_proto.auction.v1.measures_pb2 import ListedMeasure
from tieline_proto.auction.v1.notices_pb2 import Incident, LimitChange
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.continuous.v1.halts_pb2 import AllocationHalted, AllocationResumed, PlanHalt, ResumeAllocation
from tieline_proto.continuous.v1.matching_pb2 import (
    CapacityRequests,
    NemoRequests,
    Publish,
    Query,
    TradingDay,
    WidenPriceLimits,
)
from tieline_runtime.identity.names import ADMIN, WHOLE_MARKET, service
from tieline_runtime.identity.signatures import UntrustedError

INTAKE = "intake"
MESSAGES: Mapping[str, Collection[type[Message]]] = {
    "gates": (AuctionDefinition, TradingDay, Tick),
    "auctions": (Tick,),
    "matching": (Publish,),
    "solver": (SolverFinished,),
    "halts": (AllocationHalted, AllocationResumed, PlanHalt, ResumeAllocation, ListedMeasure),
    "limits": (LimitChange, WidenPriceLimits),
    "monitor": (Incident,),
    "console": (Command, Query, CapacityRequests, Incident),
    "tso": (Command, Query, CapacityRequests),
    INTAKE: (Command, Query, NemoRequests),
}
REQUESTS: Mapping[str, Collection[str]] = {
    "console": ("get_overview", "intervene", "glance", "recalls"),
    "tso": (
        *("submit_network", "get_network", "review_tso_result", "submit_shadow_bids"),
        *("get_overview", "intervene", "announce_measure", "end_measure"),
        *("capacities", "schedules", "recalls"),
    ),
    INTAKE: (
        *("list_auctions", "submit_orders", "replace_orders", "withdraw_orders", "list_orders", "explain_order"),
        *("declare_book_complete", "review_result"),
        *("live_orders", "local_view", "watch"),
    ),
}
"""The members of a `Command` or a `Query` that each gateway may fill."""
OPERATORS_UPDATES = ("halt", "resume")
"""The members of a `CapacityUpdate` that the console may fill."""
TOPIC_WORD = re.compile(r"[A-Za-z0-9._-]{0,100}")
MAX_RECORD_PARTS = 10_000
"""Requests and instructions in one record of a NEMO. An intake sends 2,000 at most, and even a refusal takes time."""


def check_form(message: Message) -> None:
    """Whoever wrote it, the answer must have a topic to go to, and must not take long."""
    if not TOPIC_WORD.fullmatch(_nemo(message)):
        raise UntrustedError("its NEMO's id cannot be part of a topic's name")
    if isinstance(message, NemoRequests) and (
        len(message.requests) > MAX_RECORD_PARTS
        or sum(1 + len(request.instructions) for request in message.requests) > MAX_RECORD_PARTS
    ):
        raise UntrustedError(f"it has more than {MAX_RECORD_PARTS:,} requests and instructions")


def check_writer(user: str, message: Message, nemos: Collection[str]) -> None:
    """Raises `UntrustedError` unless that Kafka user may say this. `nemos` has the right spelling of their ids."""
    if user in (WHOLE_MARKET.user, ADMIN.user):
        return
    nemo = _nemo(message)
    if nemo:
        spelt = nemo in nemos or all(service(INTAKE, each).user != user for each in nemos)
        if user != service(INTAKE, nemo).user or not spelt:
            raise UntrustedError(f"{user} may not speak for the NEMO {nemo}")
    name = INTAKE if nemo else next((each for each in MESSAGES if each != INTAKE and service(each).user == user), "")
    if type(message) not in MESSAGES.get(name, ()):
        raise UntrustedError(f"{user} may not send this {message.DESCRIPTOR.name}")
    if (request := _request(message)) is not None and request not in REQUESTS[name]:
        raise UntrustedError(f"{user} may not send {request or 'an empty request'}")
    if name == "console" and isinstance(message, CapacityRequests) and not _is_operators(message):
        raise UntrustedError(f"{user} may not offer, limit or request capacity")


def _is_operators(message: CapacityRequests) -> bool:
    return not message.requests and all(each.WhichOneof("kind") in OPERATORS_UPDATES for each in message.updates)


def _nemo(message: Message) -> str:
    return message.nemo if isinstance(message, Command | Query | NemoRequests) else ""


def _request(message: Message) -> str | None:
    if isinstance(message, Command):
        return message.WhichOneof("request") or ""
    if isinstance(message, Query):
        return message.WhichOneof("kind") or ""
    return None
