"""What an operator asks for, and what comes of planning it."""

from typing import Annotated

import msgspec

from tieline.errors import TielineError
from tieline.lifecycle.status import OPERATORS
from tieline.market.party import Party, Role
from tieline_proto.auction.v1.notices_pb2 import Incident
from tieline_proto.auction.v1.operator_pb2 import InterveneRequest
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests

Name = Annotated[str, msgspec.Meta(max_length=200)]
Names = Annotated[list[Name], msgspec.Meta(max_length=1_000)]
TimeMs = Annotated[int, msgspec.Meta(ge=0, le=10**13)]


class ActionError(TielineError):
    """An action cannot be done, and nothing was changed."""


class Wish(msgspec.Struct, tag_field="action", tag=str.lower, forbid_unknown_fields=True):
    """An action that an operator asks for, with the reason."""

    reason: Annotated[str, msgspec.Meta(max_length=2_000)]


class Postpone(Wish):
    """Close an auction's gate some minutes later."""

    auction: Name
    minutes: Annotated[int, msgspec.Meta(ge=1, le=10_000)]


class Decouple(Wish):
    """Take hubs, borders or everything out of the coupling."""

    auction: Name
    hubs: Names = []
    borders: Names = []
    everything: bool = False


class Rerun(Wish):
    """Clear an auction again."""

    auction: Name


class Cancel(Wish):
    """End an auction without a result."""

    auction: Name


class Halt(Wish):
    """Stop cross-zonal allocation on a border for some deliveries."""

    border: Name
    start_ms: TimeMs
    end_ms: TimeMs


class Resume(Wish):
    """Lift a halt."""

    halt: Name


class DecideRecall(Wish, tag="decide_recall"):
    """Grant or refuse a NEMO's wish to have a trade taken back."""

    trade: Annotated[int, msgspec.Meta(ge=1, le=2**53)]
    grant: bool


AuctionWish = Postpone | Decouple | Rerun | Cancel
AnyWish = AuctionWish | Halt | Resume | DecideRecall


class Plan(msgspec.Struct):
    """What an action will bring about, in words, and the messages that carry it out and record it."""

    title: str
    consequences: list[str]
    command: InterveneRequest | CapacityRequests
    record: Incident | None = None
    """For a command whose reason would not reach the incidents by itself."""


def record_of(action: str, wish: Wish, command: CapacityRequests, subjects: list[str]) -> Incident:
    """The entry among the incidents for an action in continuous trading."""
    who = str(Party(Role.OPERATOR, command.party))
    return Incident(code=f"OPERATOR_{action}", who=who, why=wish.reason, subjects=subjects, audience=OPERATORS)
