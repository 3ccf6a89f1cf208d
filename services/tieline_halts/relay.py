"""What each event means for the other side. There is no state: every message names its auction and its step."""

from collections.abc import Iterable, Iterator

from google.protobuf.message import Message

from tieline.definitions.auction import AuctionDefinition
from tieline.market.calendar import to_ms
from tieline_proto.auction.v1 import definition_pb2
from tieline_proto.auction.v1.chain_pb2 import AuctionFlows
from tieline_proto.auction.v1.measures_pb2 import ListedMeasure
from tieline_proto.continuous.v1.halts_pb2 import AllocationHalted, AllocationResumed, PlanHalt, ResumeAllocation
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message
from tieline_runtime.hosting.host import Output
from tieline_runtime.log.messages import UnreadableError

AHEAD = (definition_pb2.PHASE_ANNOUNCED, definition_pb2.PHASE_OPEN)


def reactions(message: Message) -> Iterator[Output]:
    """What to tell `matching` or `auctions` about an event of the other."""
    match message:
        case definition_pb2.AuctionStatus():
            definition = _definition(message.definition)
            if message.phase in AHEAD:
                yield Output(topics.CONTINUOUS_COMMANDS, _plan(definition))
            elif message.phase == definition_pb2.PHASE_CANCELLED and definition.halts:
                cancellation = _resumption(definition)
                cancellation.cancelled = True
                yield Output(topics.CONTINUOUS_COMMANDS, cancellation)
        case AuctionFlows():
            yield Output(topics.CONTINUOUS_COMMANDS, _booking(message))
        case AllocationHalted() | AllocationResumed():
            yield Output(topics.AUCTION_COMMANDS, message)
        case ListedMeasure():
            yield Output(topics.CONTINUOUS_COMMANDS, message)
        case _:
            raise UnreadableError(f"{message.DESCRIPTOR.full_name} says nothing of capacity")


def _definition(message: definition_pb2.AuctionDefinition) -> AuctionDefinition:
    try:
        return from_message(message, AuctionDefinition)
    except (TypeError, ValueError) as error:
        raise UnreadableError(f"the auction's definition is not whole: {error}") from error


def _plan(definition: AuctionDefinition) -> PlanHalt:
    halts = definition.halts
    return PlanHalt(
        auction_id=definition.id,
        start_ms=to_ms(definition.start),
        end_ms=to_ms(definition.end),
        halts_ms=to_ms(halts) if halts else None,
        lapses_ms=to_ms(definition.last_deadline) if halts else None,
    )


def _resumption(definition: AuctionDefinition) -> ResumeAllocation:
    return ResumeAllocation(
        auction_id=definition.id,
        start_ms=to_ms(definition.start),
        end_ms=to_ms(definition.end),
        day_ahead=definition.couples_day_ahead,
    )


def _booking(flows: AuctionFlows) -> ResumeAllocation:
    definition = _definition(flows.definition)

    def by_quarter(tenths: Iterable[int]) -> list[int]:
        return [value for value in tenths for _ in range(definition.period_minutes // 15)]

    booking = _resumption(definition)
    if flows.HasField("limits_left"):
        booking.limits_left.CopyFrom(flows.limits_left)
    for use in flows.borders:
        booking.borders.add(
            border=use.border,
            flows_tenths=by_quarter(use.flows_tenths),
            forward_left_tenths=by_quarter(use.forward_left_tenths),
            backward_left_tenths=by_quarter(use.backward_left_tenths),
        )
    return booking
