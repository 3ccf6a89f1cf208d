"""The handlers of an operator's requests on the list of corrective measures."""

from datetime import date

from tieline.errors import InputError, Refusal
from tieline.lifecycle.status import OPERATORS, Incident
from tieline.measures.measure import ListedMeasure
from tieline.measures.register import Register
from tieline_machines.auctions.call import Call
from tieline_proto.auction.v1 import measures_pb2
from tieline_proto.auction.v1 import operator_pb2 as pb
from tieline_runtime.codecs.measures import measure_of
from tieline_runtime.codecs.wire import to_message


def announce_measure(call: Call, request: pb.AnnounceMeasureRequest, response: pb.AnnounceMeasureResponse) -> None:
    """Put a measure on the public list."""
    listed = _register(call).announce(measure_of(request.measure))
    response.measure.CopyFrom(_publish(call, listed, "OPERATOR_ANNOUNCE_MEASURE", listed.measure.reason))


def end_measure(call: Call, request: pb.EndMeasureRequest, response: pb.EndMeasureResponse) -> None:
    """Bring a measure's end forward, or say what is to follow it."""
    listed = _register(call).end(request.measure_id, _day(request), request.follow_up)
    why = f"its last day is {listed.measure.last_day}"
    response.measure.CopyFrom(_publish(call, listed, "OPERATOR_END_MEASURE", why))


def _register(call: Call) -> Register:
    call.require_name()
    definitions = (auction.definition for auction in call.auctions.by_id.values())
    announced = [(each.auction, each.closes) for each in definitions if not each.local_of]
    return Register(call.auctions.measures, call.now, call.timezone, announced)


def _publish(call: Call, listed: ListedMeasure, code: str, why: str) -> measures_pb2.ListedMeasure:
    action = Incident(
        auction_id="",
        at=call.now,
        code=code,
        who=str(call.party),
        why=why,
        subjects=[listed.measure.id],
        audience=OPERATORS,
    )
    call.events.extend([action, listed])
    return to_message(listed, measures_pb2.ListedMeasure)


def _day(request: pb.EndMeasureRequest) -> date | None:
    try:
        return date.fromisoformat(request.last_day) if request.last_day else None
    except ValueError:
        raise InputError([Refusal("INVALID_TIME", "", "last_day", "a day is written like 2026-03-11")]) from None
