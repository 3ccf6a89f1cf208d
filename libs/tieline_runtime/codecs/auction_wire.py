"""Orders and refusals in their protobuf form."""

from collections.abc import Iterable

from tieline.auction.case import KIND_NAMES, KINDS
from tieline.errors import Refusal
from tieline.lifecycle.book import Submission
from tieline.lifecycle.phases import ENDED
from tieline_proto.auction.v1 import orders_pb2
from tieline_proto.auction.v1.definition_pb2 import Phase
from tieline_proto.common.v1 import common_pb2
from tieline_runtime.codecs.wire import from_message, to_message

ENDED_PHASES = tuple(Phase.Value(f"PHASE_{phase.upper()}") for phase in ENDED)


def order_message(submission: Submission) -> orders_pb2.Order:
    """An order, with its area and participant, as a message."""
    message = orders_pb2.Order(area=submission.area, participant=submission.participant)
    product = getattr(message, KIND_NAMES[type(submission.order)])
    product.CopyFrom(to_message(submission.order, type(product)))
    return message


def submission_of(message: orders_pb2.Order) -> Submission:
    """The order in a message. Raises `ValueError` if it holds none."""
    kind = message.WhichOneof("product")
    if kind is None:
        raise ValueError("the order holds no product")
    return Submission(from_message(getattr(message, kind), KINDS[kind]), message.area, message.participant)


def order_id(message: orders_pb2.Order) -> str:
    """The id of the order in a message, or "" if it holds none."""
    kind = message.WhichOneof("product")
    return getattr(message, kind).id if kind else ""


def refusal_messages(refusals: Iterable[Refusal]) -> list[common_pb2.Refusal]:
    """Refusals as messages."""
    return [
        common_pb2.Refusal(code=each.code, subject=each.subject, field=each.field, reason=each.reason)
        for each in refusals
    ]
